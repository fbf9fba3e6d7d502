# Traffic enters by the public Gateway, and passes between functions by the one in gateway.yaml.
apiVersion: chainscale.io/v1alpha1
kind: ServiceChain
metadata: {name: internal-hops}
spec:
  prometheus: {url: "http://prometheus.monitoring.svc:9090"}
  routing:
    gateway: {name: chains}
    hopGateway: {name: hops, namespace: chainscale-hops, url: "http://hops.chainscale-hops.svc"}
  functions:
    - name: firewall
      capacity: 50
      costs: {running: 0.05, startup: 0.01}
      port: 8080
      template:
        spec:
          containers:
            - name: firewall
              image: python:3.13-slim
              command: [python3, /function/function.py]
              env:
                - {name: NAME, value: firewall}
                - {name: SITE, valueFrom: {fieldRef: {fieldPath: spec.nodeName}}}
                - {name: CAPACITY, value: "50"}
              readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 1}
              volumeMounts: [{name: function, mountPath: /function}]
          volumes: [{name: function, configMap: {name: example-function}}]
    - name: ids
      capacity: 50
      costs: {running: 0.1, startup: 0.02}
      port: 8080
      template:
        spec:
          containers:
            - name: ids
              image: python:3.13-slim
              command: [python3, /function/function.py]
              env:
                - {name: NAME, value: ids}
                - {name: SITE, valueFrom: {fieldRef: {fieldPath: spec.nodeName}}}
                - {name: CAPACITY, value: "50"}
              readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 1}
              volumeMounts: [{name: function, mountPath: /function}]
          volumes: [{name: function, configMap: {name: example-function}}]
  flows:
    - name: web
      query: sum(rate(traefik_entrypoint_requests_total{entrypoint="entry"}[1m])) or 0 * max(up{job="traefik"} == 1)
      backend: {name: app, port: 80}
