apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "shiftwatch.metadata" (dict "root" .) | nindent 2 }}
data:
  shiftwatch.yaml: |
    {{- include "shiftwatch.config" . | nindent 4 }}
  {{- if and .Values.keda.enabled .Values.kafka.sasl.username }}
  {{- /* KEDA takes a username only by reference. */}}
  username: {{ .Values.kafka.sasl.username | quote }}
  {{- end }}
