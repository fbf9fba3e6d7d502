apiVersion: gateway.networking.k8s.io/v1
kind: GatewayClass
metadata:
  name: traefik
  labels: {gateway: public}
spec:
  controllerName: traefik.io/gateway-controller
---
apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata: {name: chains, namespace: default}
spec:
  gatewayClassName: traefik
  listeners:
    - name: entry
      protocol: HTTP
      port: 8000
      allowedRoutes: {namespaces: {from: All}}
    - name: hop
      protocol: HTTP
      port: 8001
      allowedRoutes: {namespaces: {from: All}}
