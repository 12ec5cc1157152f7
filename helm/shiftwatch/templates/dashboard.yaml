{{- if .Values.dashboard.enabled }}
{{- $name := include "shiftwatch.fullname" . }}
{{- $place := printf "%s/%s" .Release.Namespace $name }}
{{- /* One Grafana gets every release's copy, so each has its own uid, title and file name. */}}
{{- $uid := print "shiftwatch-" (sha256sum $place | trunc 12) }}
{{- $dashboard := .Files.Get "files/dashboard.json" | mustFromJson }}
{{- $_ := set $dashboard "uid" $uid }}
{{- $_ = set $dashboard "title" (printf "Shiftwatch (%s)" $place) }}
{{- range $variable := $dashboard.templating.list }}
  {{- with get (dict "namespace" $.Release.Namespace "job" $name) $variable.name }}
    {{- $_ = set $variable "current" (dict "text" . "value" .) }}
  {{- end }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "shiftwatch.metadata" (dict "root" . "suffix" "-dashboard" "labels" .Values.dashboard.labels) | nindent 2 }}
  {{- with .Values.dashboard.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
data:
  {{ $uid }}.json: |
    {{- toRawJson $dashboard | nindent 4 }}
{{- end }}
