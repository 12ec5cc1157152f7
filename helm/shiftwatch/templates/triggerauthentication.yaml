{{- $files := include "shiftwatch.secretFiles" . | fromYaml }}
{{- if and .Values.keda.enabled $files }}
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  {{- include "shiftwatch.metadata" (dict "root" .) | nindent 2 }}
spec:
  secretTargetRef:
    {{- range $name, $entry := $files }}
    - parameter: {{ $name | replace "key_password" "keyPassword" }}
      {{- toYaml $entry | nindent 6 }}
    {{- end }}
  {{- if .Values.kafka.sasl.username }}
  configMapTargetRef:
    - parameter: username
      name: {{ include "shiftwatch.fullname" . | quote }}
      key: username
  {{- end }}
{{- end }}
