{{- /*
A hook, because a Job cannot be changed. As an ordinary object it would need a new name for each
new image, and a rollback would run it too. It follows upgrades as well as the install, since
Helm skips the hooks of an install that fails, and a reference may be added later.
*/}}
{{- $when := .Values.calibration.onDeploy }}
{{- if and (ne $when "Never") (include "shiftwatch.calibrates" .) }}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "shiftwatch.metadata" (dict "root" . "suffix" "-calibrate") | nindent 2 }}
  annotations:
    helm.sh/hook: post-install,post-upgrade
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  {{- include "shiftwatch.calibrationJob" (dict "root" . "ifMissing" (eq $when "IfMissing")) | nindent 2 }}
{{- end }}
