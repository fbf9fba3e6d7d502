{{- define "chainscale.rules.cluster" -}}
- apiGroups: [""]
  resources: [nodes]
  verbs: [list, watch]
- apiGroups: [gateway.networking.k8s.io]
  resources: [gateways]
  verbs: [get]
{{- end }}

{{- define "chainscale.rules.chains" -}}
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
{{- end }}

{{- define "chainscale.rules.lease" -}}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [{{ include "chainscale.fullname" . | quote }}]
  verbs: [get, update]
{{- end }}

{{- /* A role and its binding. Takes the root context, the rules' name, and a namespace or "". */}}
{{- define "chainscale.grant" }}
{{- $root := index . 0 }}
{{- $name := printf "%s:%s" (include "chainscale.clusterName" $root) (index . 1) }}
{{- $namespace := index . 2 }}
{{- $kind := ternary "ClusterRole" "Role" (empty $namespace) }}
{{- $metadata := dict "name" $name "labels" (include "chainscale.labels" (list $root nil) | fromYaml) }}
{{- if $namespace }}
{{- $_ := set $metadata "namespace" $namespace }}
{{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  {{- toYaml $metadata | nindent 2 }}
rules:
  {{- include (printf "chainscale.rules.%s" (index . 1)) $root | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  {{- toYaml $metadata | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ $kind }}
  name: {{ $name | quote }}
subjects:
  - kind: ServiceAccount
    name: {{ include "chainscale.serviceAccountName" $root | quote }}
    namespace: {{ $root.Release.Namespace | quote }}
{{- end }}

{{- if .Values.rbac.create }}
{{- include "chainscale.grant" (list . "cluster" "") }}
{{- include "chainscale.grant" (list . "lease" .Release.Namespace) }}
{{- range .Values.watchNamespaces | default (list "") }}
{{- include "chainscale.grant" (list $ "chains" .) }}
{{- end }}
{{- end }}
