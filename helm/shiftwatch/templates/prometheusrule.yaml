{{- if .Values.prometheusRule.enabled }}
{{- $values := .Values.prometheusRule }}
{{- $name := include "shiftwatch.fullname" . }}
{{- $scope := printf "namespace=%q, job=%q" .Release.Namespace $name }}
{{- $group := first (.Files.Get "files/rules.yaml" | replace "job=\"shiftwatch\"" $scope | fromYaml).groups }}
{{- $rules := list }}
{{- range $rule := $group.rules }}
  {{- $override := get ($values.overrides | default dict) $rule.alert | default dict }}
  {{- $_ := mergeOverwrite $rule (pick $override "for") }}
  {{- $_ = mergeOverwrite $rule.labels ($values.alertLabels | default dict) (pick $override "severity") }}
  {{- with $values.runbookUrl }}
    {{- $_ = set $rule.annotations "runbook_url" (printf "%s#%s" . (lower $rule.alert)) }}
  {{- end }}
  {{- if dig "enabled" true $override }}
    {{- $rules = append $rules $rule }}
  {{- end }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "shiftwatch.metadata" (dict "root" . "labels" $values.labels) | nindent 2 }}
spec:
  groups:
    {{- list (dict "name" $name "rules" $rules) | toYaml | nindent 4 }}
{{- end }}
