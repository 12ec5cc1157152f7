{{/* The default app id. It differs between releases, or two would share one consumer group. */}}
{{- define "shiftwatch.identity" -}}
{{- ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) (contains .Chart.Name .Release.Name) -}}
{{- end }}

{{/*
At most 40 characters, since a CronJob's name may have 52, and fit for a Service. A name that
has to be altered ends in a digest of the original, so that two releases never meet in one.
*/}}
{{- define "shiftwatch.fullname" -}}
{{- $name := .Values.fullnameOverride | default (include "shiftwatch.identity" .) -}}
{{- if regexMatch "^[a-z]([-a-z0-9]{0,38}[a-z0-9])?$" $name -}}
  {{- $name -}}
{{- else -}}
  {{- $plain := regexReplaceAll "[^a-z0-9]+" (lower $name) "-" -}}
  {{- $stem := regexFind "[a-z].*" $plain | default "shiftwatch" | trunc 31 | trimSuffix "-" -}}
  {{- printf "%s-%s" $stem (sha256sum $name | trunc 8) -}}
{{- end -}}
{{- end }}

{{/* Every pod of the release. Selectors and claim templates cannot change, so no version is here. */}}
{{- define "shiftwatch.releaseSelector" -}}
app.kubernetes.io/name: {{ .Chart.Name | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "shiftwatch.workerSelector" -}}
{{ include "shiftwatch.releaseSelector" . }}
app.kubernetes.io/component: worker
{{- end }}

{{- define "shiftwatch.labels" -}}
{{ include "shiftwatch.releaseSelector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service | quote }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" | trunc 63 | quote }}
{{- end }}

{{/* An object's name, namespace and labels. Takes `root`, and optionally `suffix` and `labels`. */}}
{{- define "shiftwatch.metadata" -}}
name: {{ print (include "shiftwatch.fullname" .root) (.suffix | default "") | quote }}
namespace: {{ .root.Release.Namespace | quote }}
labels:
  {{- merge (include "shiftwatch.labels" .root | fromYaml) (.labels | default dict) | toYaml | nindent 2 }}
{{- end }}
