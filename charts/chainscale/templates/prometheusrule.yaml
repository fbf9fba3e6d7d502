{{- if .Values.prometheusRule.enabled }}
{{- $rules := .Files.Get "files/alerts.yaml" }}
{{- if .Values.serviceMonitor.enabled }}
{{- $rules = replace "job=~\".+\"" (printf "job=%q" (include "chainscale.fullname" .)) $rules }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "chainscale.metadata" (list . .Values.prometheusRule.labels) | nindent 2 }}
spec:
  {{- fromYaml $rules | toYaml | nindent 2 }}
{{- end }}
