{{- /*
A hook, because a Job cannot be changed. As an ordinary object it would need a new name for each
new image, and every upgrade or rollback would then replace the fleet's models.
*/}}
{{- $hooks := list }}
{{- if .Values.calibration.onInstall }}{{ $hooks = append $hooks "post-install" }}{{ end }}
{{- if .Values.calibration.onUpgrade }}{{ $hooks = append $hooks "post-upgrade" }}{{ end }}
{{- if and $hooks (include "shiftwatch.calibrates" .) }}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "shiftwatch.metadata" (dict "root" . "suffix" "-calibrate") | nindent 2 }}
  annotations:
    helm.sh/hook: {{ join "," $hooks }}
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  {{- include "shiftwatch.calibrationJob" . | nindent 2 }}
{{- end }}
