{{- define "chainscale.name" -}}
{{ .Values.nameOverride | default .Chart.Name | trunc 63 | trimSuffix "-" }}
{{- end }}

{{- define "chainscale.fullname" -}}
{{- $name := include "chainscale.name" . }}
{{- $usual := ternary .Release.Name (printf "%s-%s" .Release.Name $name) (contains $name .Release.Name) }}
{{- .Values.fullnameOverride | default $usual | trunc 63 | trimSuffix "-" }}
{{- end }}

{{/* For objects outside the release's namespace, where two releases may have one name. */}}
{{- define "chainscale.clusterName" -}}
{{ include "chainscale.fullname" . }}:{{ .Release.Namespace }}
{{- end }}

{{- define "chainscale.serviceAccountName" -}}
{{- if not (or .Values.serviceAccount.create .Values.serviceAccount.name) }}
{{- fail "serviceAccount.name is required when serviceAccount.create is false" }}
{{- end }}
{{- .Values.serviceAccount.name | default (include "chainscale.fullname" .) }}
{{- end }}

{{- define "chainscale.image" -}}
{{- with .Values.image }}
{{- if .digest }}
{{- printf "%s@%s" .repository .digest }}
{{- else }}
{{- /* An all-digit tag in a values file arrives as a float. */}}
{{- $tag := ternary .tag (int64 .tag) (kindIs "string" .tag) | toString }}
{{- printf "%s:%s" .repository (ternary $tag $.Chart.AppVersion (and (hasKey . "tag") (ne $tag ""))) }}
{{- end }}
{{- end }}
{{- end }}

{{- define "chainscale.selectorLabels" -}}
app.kubernetes.io/name: {{ include "chainscale.name" . | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* Takes the root context and a map of further labels. Ours win, so that selectors keep matching. */}}
{{- define "chainscale.labels" -}}
{{- $root := first . }}
{{- $ours := include "chainscale.selectorLabels" $root | fromYaml }}
{{- $_ := set $ours "app.kubernetes.io/version" $root.Chart.AppVersion }}
{{- merge $ours (last . | default dict) ($root.Values.commonLabels | default dict) | toYaml }}
{{- end }}

{{/* Takes the same. */}}
{{- define "chainscale.metadata" -}}
name: {{ include "chainscale.fullname" (first .) | quote }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "chainscale.labels" . | nindent 2 }}
{{- end }}
