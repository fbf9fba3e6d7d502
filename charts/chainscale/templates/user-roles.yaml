{{- if and .Values.rbac.create .Values.rbac.aggregateClusterRoles }}
{{- /* admin includes edit, which includes view. */}}
{{- range $role, $verbs := dict "view" "get, list, watch" "edit" "create, update, patch, delete, deletecollection" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: "{{ include "chainscale.clusterName" $ }}:{{ $role }}"
  labels:
    {{- $aggregate := dict (printf "rbac.authorization.k8s.io/aggregate-to-%s" $role) "true" }}
    {{- include "chainscale.labels" (list $ $aggregate) | nindent 4 }}
rules:
  - apiGroups: [chainscale.io]
    resources: [servicechains]
    verbs: [{{ $verbs }}]
{{- end }}
{{- end }}
