{{/* The spec of the Job, and of those that the CronJob makes. */}}
{{- define "shiftwatch.calibrationJob" -}}
backoffLimit: 3
ttlSecondsAfterFinished: 604800
podFailurePolicy:
  rules:
    {{- /* A wrong configuration stays wrong. */}}
    - action: FailJob
      onExitCodes: {containerName: calibrate, operator: In, values: [2]}
      onPodConditions: [] {{- /* The schema of Kubernetes 1.27 requires the field. */}}
template:
  metadata:
    labels:
      {{- include "shiftwatch.podLabels" (list . "calibration") | nindent 6 }}
    {{- with .Values.podAnnotations }}
    annotations:
      {{- toYaml . | nindent 6 }}
    {{- end }}
  spec:
    restartPolicy: Never
    {{- include "shiftwatch.podSettings" . | nindent 4 }}
    containers:
      - name: calibrate
        {{- include "shiftwatch.containerSettings" . | nindent 8 }}
        args:
          - calibrate
          {{- range $flag := list "from" "until" }}
          {{- with get $.Values.calibration $flag }}
          - {{ printf "--%s=%s" $flag . | quote }}
          {{- end }}
          {{- end }}
        env:
          {{- include "shiftwatch.env" . | nindent 10 }}
        resources:
          {{- toYaml (.Values.calibration.resources | default dict) | nindent 10 }}
        volumeMounts:
          {{- include "shiftwatch.mounts" . | nindent 10 }}
    volumes:
      {{- include "shiftwatch.volumes" . | nindent 6 }}
{{- end }}
