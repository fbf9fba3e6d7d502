# Traefik and Prometheus with the sandbox's settings. On a node's own network, one address reaches
# them from pods and from the tests alike. As a DaemonSet, they outlast a drain.
apiVersion: v1
kind: ServiceAccount
metadata: {name: addons, namespace: kube-system}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: addons}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: cluster-admin}
subjects: [{kind: ServiceAccount, name: addons, namespace: kube-system}]
---
apiVersion: apps/v1
kind: DaemonSet
metadata: {name: addons, namespace: kube-system}
spec:
  selector:
    matchLabels: {app: addons}
  template:
    metadata:
      labels: {app: addons}
    spec:
      serviceAccountName: addons
      hostNetwork: true
      nodeSelector: {kubernetes.io/hostname: node-1}
      tolerations: [{operator: Exists}]
      containers:
        - name: traefik
          image: traefik:v3.7
          command: [sh, -c, "exec traefik $FLAGS --providers.kubernetesgateway.statusaddress.ip=$ADDRESS"]
          env:
            - {name: FLAGS, valueFrom: {configMapKeyRef: {name: addons, key: traefik.flags}}}
            - {name: ADDRESS, valueFrom: {fieldRef: {fieldPath: status.hostIP}}}
          readinessProbe: {tcpSocket: {port: 8000}, periodSeconds: 2}
        - name: prometheus
          image: prom/prometheus:v3.5.0
          args: [--config.file=/settings/prometheus.yaml]
          volumeMounts: [{name: settings, mountPath: /settings}]
          readinessProbe: {httpGet: {path: /-/ready, port: 9090}, periodSeconds: 2}
      volumes: [{name: settings, configMap: {name: addons}}]
