# values.schema.json refuses a key that is not listed here.

image:
  # No image is published: build the Dockerfile, push it, and name it here.
  repository: chainscale
  # Empty means the chart's appVersion.
  tag: ""
  # sha256:..., which wins over the tag.
  digest: ""
  pullPolicy: IfNotPresent
# Such as [{name: registry-login}].
imagePullSecrets: []

# One replica acts and the others stand by. Routing round a failed site needs one to be running.
replicaCount: 2

# The namespaces whose chains this release runs, with a Role in each. Empty means all.
watchNamespaces: []
# A label selector such as "shard=a". This release runs only the chains that match.
chainSelector: ""

prometheus:
  # For chains that name no URL.
  url: ""
  # The URLs that chains may name. Empty allows any.
  allowedUrls: []

log:
  # debug, info, warning or error
  level: info
  # json or text
  format: json

crds:
  # With several releases, one installs the CRD.
  enabled: true
  # Deleting the CRD deletes every chain and its pods, so it stays on uninstall.
  keep: true

rbac:
  create: true
  # Let the built-in admin and edit roles write chains, and view read them.
  aggregateClusterRoles: true

serviceAccount:
  create: true
  # Empty means the release's full name.
  name: ""
  annotations: {}

resources:
  requests: {cpu: 100m, memory: 256Mi}
  limits: {memory: 1Gi}

nodeSelector: {}
tolerations: []
affinity: {}
# Empty spreads the replicas over nodes where it can.
topologySpreadConstraints: []
priorityClassName: ""

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

# These two meet the restricted Pod Security level.
podSecurityContext:
  runAsNonRoot: true
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

# Needs the Prometheus Operator. Without it the pods carry prometheus.io annotations instead.
serviceMonitor:
  enabled: false
  labels: {}
  interval: 30s

# files/alerts.yaml as a PrometheusRule. Needs the Prometheus Operator.
prometheusRule:
  enabled: false
  labels: {}

# files/dashboard.json in a ConfigMap, which Grafana's sidecar finds by these labels.
grafanaDashboard:
  enabled: false
  labels: {grafana_dashboard: "1"}
  annotations: {}

networkPolicy:
  enabled: false
  # NetworkPolicy peers that may scrape the metrics. Empty means any.
  metricsFrom: []
  # DNS, the API server and Prometheus, on their usual ports.
  egress:
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
        - {port: 443, protocol: TCP}
        - {port: 6443, protocol: TCP}
        - {port: 9090, protocol: TCP}

nameOverride: ""
fullnameOverride: ""
commonLabels: {}
podLabels: {}
podAnnotations: {}
extraArgs: []
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
