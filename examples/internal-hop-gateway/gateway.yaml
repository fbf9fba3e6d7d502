# A Traefik of its own for the hops between functions, with no address outside the cluster.
# If the public Gateway is a Traefik too, start that one with
# --providers.kubernetesgateway.labelselector=gateway!=hops, or it takes this Gateway as well.
apiVersion: v1
kind: Namespace
metadata:
  name: chainscale-hops
  labels: {pod-security.kubernetes.io/enforce: restricted}
---
apiVersion: gateway.networking.k8s.io/v1
kind: GatewayClass
metadata:
  name: chainscale-hops
  labels: {gateway: hops}
spec:
  controllerName: traefik.io/gateway-controller
---
apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata: {name: hops, namespace: chainscale-hops}
spec:
  gatewayClassName: chainscale-hops
  listeners:
    - name: hop
      protocol: HTTP
      port: 8001
      allowedRoutes: {namespaces: {from: All}}
---
apiVersion: v1
kind: Service
metadata: {name: hops, namespace: chainscale-hops}
spec:
  type: ClusterIP
  # Keeps a hop within one node local. Before Kubernetes 1.34, use PreferClose.
  trafficDistribution: PreferSameNode
  selector: {app: hops}
  ports: [{name: hop, port: 80, targetPort: 8001}]
---
# Keeps other pods out too, where the cluster's network enforces policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: functions-only, namespace: chainscale-hops}
spec:
  podSelector: {}
  ingress:
    - from:
        - namespaceSelector: {}
          podSelector:
            matchLabels: {app.kubernetes.io/managed-by: chainscale}
      ports: [{port: 8001}]
---
apiVersion: apps/v1
kind: DaemonSet
metadata: {name: hops, namespace: chainscale-hops}
spec:
  selector:
    matchLabels: {app: hops}
  template:
    metadata:
      labels: {app: hops}
    spec:
      serviceAccountName: hops
      securityContext: {runAsNonRoot: true, runAsUser: 65532, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: traefik
          image: traefik:v3.7
          args:
            - --global.checknewversion=false
            - --global.sendanonymoususage=false
            - --entrypoints.hop.address=:8001
            - --entrypoints.traefik.address=:8080
            - --ping
            - --providers.kubernetesgateway.labelselector=gateway=hops
          # Traefik answers before it has read its routes.
          readinessProbe: {httpGet: {path: /ping, port: 8080}, initialDelaySeconds: 5, periodSeconds: 2}
          lifecycle: {preStop: {sleep: {seconds: 5}}}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: hops, namespace: chainscale-hops}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: chainscale-hops}
rules:
  - apiGroups: [""]
    resources: [namespaces, services, secrets, configmaps]
    verbs: [get, list, watch]
  - apiGroups: [discovery.k8s.io]
    resources: [endpointslices]
    verbs: [list, watch]
  - apiGroups: [gateway.networking.k8s.io]
    resources: ["*"]
    verbs: [get, list, watch]
  - apiGroups: [gateway.networking.k8s.io]
    resources: [gatewayclasses/status, gateways/status, httproutes/status]
    verbs: [update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: chainscale-hops}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: chainscale-hops}
subjects: [{kind: ServiceAccount, name: hops, namespace: chainscale-hops}]
