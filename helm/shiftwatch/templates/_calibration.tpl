{{/* The spec of the Job, and of those that the CronJob makes. Takes `root`, and optionally `ifMissing`. */}}
{{- define "shiftwatch.calibrationJob" -}}
{{- $ifMissing := .ifMissing -}}
{{- with .root -}}
{{- $values := .Values.calibration -}}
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
    {{- include "shiftwatch.nodeAffinity" . | nindent 4 }}
    containers:
      - name: calibrate
        {{- include "shiftwatch.containerSettings" . | nindent 8 }}
        args:
          - calibrate
          {{- if $ifMissing }}
          - --if-missing
          {{- end }}
          {{- range $flag := list "from" "until" }}
          {{- with get $values $flag }}
          - {{ printf "--%s=%s" $flag . | quote }}
          {{- end }}
          {{- end }}
        env:
          {{- include "shiftwatch.env" . | nindent 10 }}
        resources:
          {{- toYaml ($values.resources | default dict) | nindent 10 }}
        volumeMounts:
          {{- include "shiftwatch.mounts" (list . $values.extraVolumeMounts) | nindent 10 }}
    volumes:
      {{- include "shiftwatch.volumes" (list . $values.extraVolumes) | nindent 6 }}
{{- end }}
{{- end }}
