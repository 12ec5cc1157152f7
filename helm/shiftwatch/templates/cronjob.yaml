{{- /* With no schedule it is suspended, and is there for `kubectl create job --from`. */}}
{{- if include "shiftwatch.calibrates" . }}
apiVersion: batch/v1
kind: CronJob
metadata:
  {{- include "shiftwatch.metadata" (dict "root" . "suffix" "-calibrate") | nindent 2 }}
spec:
  schedule: {{ .Values.calibration.schedule | default "@yearly" | quote }}
  suspend: {{ empty .Values.calibration.schedule }}
  timeZone: {{ .Values.calibration.timeZone | quote }}
  concurrencyPolicy: Forbid
  {{- /* Or setting a schedule would at once make up for a run that it "missed". */}}
  startingDeadlineSeconds: 600
  jobTemplate:
    metadata:
      labels:
        {{- include "shiftwatch.labels" . | nindent 8 }}
    spec:
      {{- include "shiftwatch.calibrationJob" (dict "root" .) | nindent 6 }}
{{- end }}
