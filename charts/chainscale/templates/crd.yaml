{{- /* A template, because Helm never upgrades what is in a chart's crds directory. */}}
{{- if .Values.crds.enabled }}
{{- $crd := .Files.Get "files/crd.yaml" | fromYaml }}
{{- if not $crd.spec }}
{{- fail "files/crd.yaml must be a link to crds/servicechains.yaml, or a copy of it" }}
{{- end }}
{{- if .Values.crds.keep }}
{{- $keep := dict "helm.sh/resource-policy" "keep" "argocd.argoproj.io/sync-options" "Delete=false,Prune=false" }}
{{- $_ := set $crd.metadata "annotations" (merge $keep ($crd.metadata.annotations | default dict)) }}
{{- end }}
{{ toYaml $crd }}
{{- end }}
