{{- /* A template, because Helm never upgrades what is in a chart's crds directory. */}}
{{- /* files/crd.yaml is a copy and not a link, because Flux drops links. */}}
{{- if .Values.crds.enabled }}
{{- $crd := .Files.Get "files/crd.yaml" | fromYaml }}
{{- if .Values.crds.keep }}
{{- $keep := dict "helm.sh/resource-policy" "keep" "argocd.argoproj.io/sync-options" "Delete=false,Prune=false" }}
{{- $_ := set $crd.metadata "annotations" (merge $keep ($crd.metadata.annotations | default dict)) }}
{{- end }}
{{ toYaml $crd }}
{{- end }}
