# Made from charts/chainscale by 'make generate'. Do not edit.
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: "chainscale"
  namespace: "chainscale"
  labels:
    app.kubernetes.io/instance: chainscale
    app.kubernetes.io/name: chainscale
    app.kubernetes.io/version: 0.1.0
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: "chainscale"
      app.kubernetes.io/instance: "chainscale"
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: "chainscale"
  namespace: "chainscale"
  labels:
    app.kubernetes.io/instance: chainscale
    app.kubernetes.io/name: chainscale
    app.kubernetes.io/version: 0.1.0
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  labels:
    app.kubernetes.io/instance: chainscale
    app.kubernetes.io/name: chainscale
    app.kubernetes.io/version: 0.1.0
  name: chainscale:chainscale:cluster
rules:
  - apiGroups: [""]
    resources: [nodes]
    verbs: [list, watch]
  - apiGroups: [gateway.networking.k8s.io]
    resources: [gateways]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  labels:
    app.kubernetes.io/instance: chainscale
    app.kubernetes.io/name: chainscale
    app.kubernetes.io/version: 0.1.0
  name: chainscale:chainscale:chains
rules:
  - apiGroups: [chainscale.io]
    resources: [servicechains]
    verbs: [get, list, watch]
  - apiGroups: [chainscale.io]
    resources: [servicechains/status]
    verbs: [patch]
  - apiGroups: [apps]
    resources: [deployments]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [""]
    resources: [services, configmaps]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [gateway.networking.k8s.io]
    resources: [httproutes]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [""]
    resources: [pods]
    verbs: [list, watch]
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get]
  - apiGroups: [""]
    resources: [events]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: "chainscale:chainscale:edit"
  labels:
    app.kubernetes.io/instance: chainscale
    app.kubernetes.io/name: chainscale
    app.kubernetes.io/version: 0.1.0
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - apiGroups: [chainscale.io]
    resources: [servicechains]
    verbs: [create, update, patch, delete, deletecollection]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: "chainscale:chainscale:view"
  labels:
    app.kubernetes.io/instance: chainscale
    app.kubernetes.io/name: chainscale
    app.kubernetes.io/version: 0.1.0
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups: [chainscale.io]
    resources: [servicechains]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  labels:
    app.kubernetes.io/instance: chainscale
    app.kubernetes.io/name: chainscale
    app.kubernetes.io/version: 0.1.0
  name: chainscale:chainscale:cluster
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: "chainscale:chainscale:cluster"
subjects:
  - kind: ServiceAccount
    name: "chainscale"
    namespace: "chainscale"
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  labels:
    app.kubernetes.io/instance: chainscale
    app.kubernetes.io/name: chainscale
    app.kubernetes.io/version: 0.1.0
  name: chainscale:chainscale:chains
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: "chainscale:chainscale:chains"
subjects:
  - kind: ServiceAccount
    name: "chainscale"
    namespace: "chainscale"
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  labels:
    app.kubernetes.io/instance: chainscale
    app.kubernetes.io/name: chainscale
    app.kubernetes.io/version: 0.1.0
  name: chainscale:chainscale:lease
  namespace: chainscale
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: ["chainscale"]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  labels:
    app.kubernetes.io/instance: chainscale
    app.kubernetes.io/name: chainscale
    app.kubernetes.io/version: 0.1.0
  name: chainscale:chainscale:lease
  namespace: chainscale
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: "chainscale:chainscale:lease"
subjects:
  - kind: ServiceAccount
    name: "chainscale"
    namespace: "chainscale"
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: "chainscale"
  namespace: "chainscale"
  labels:
    app.kubernetes.io/instance: chainscale
    app.kubernetes.io/name: chainscale
    app.kubernetes.io/version: 0.1.0
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels:
      app.kubernetes.io/name: "chainscale"
      app.kubernetes.io/instance: "chainscale"
  template:
    metadata:
      labels:
        app.kubernetes.io/instance: chainscale
        app.kubernetes.io/name: chainscale
        app.kubernetes.io/version: 0.1.0
      annotations:
        prometheus.io/port: "8080"
        prometheus.io/scrape: "true"
    spec:
      serviceAccountName: "chainscale"
      automountServiceAccountToken: true
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: operator
          image: "chainscale:0.1.0"
          imagePullPolicy: IfNotPresent
          args:
            - run
            - --lease-name=chainscale
            - --log-level=info
            - --log-format=json
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          ports:
            - {name: metrics, containerPort: 8080}
          startupProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 300
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            limits:
              memory: 1Gi
            requests:
              cpu: 100m
              memory: 256Mi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop:
              - ALL
            readOnlyRootFilesystem: true
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: "chainscale"
              app.kubernetes.io/instance: "chainscale"
