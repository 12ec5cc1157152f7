apiVersion: v1
kind: Pod
metadata:
  {{- $labels := include "shiftwatch.podLabels" (list . "doctor") | fromYaml }}
  {{- include "shiftwatch.metadata" (dict "root" . "suffix" "-doctor" "labels" $labels) | nindent 2 }}
  annotations:
    {{- /* The pod stays after it ends, for `helm test --logs`. */}}
    {{- $hook := dict "helm.sh/hook" "test" "helm.sh/hook-delete-policy" "before-hook-creation" }}
    {{- merge $hook (.Values.podAnnotations | default dict) | toYaml | nindent 4 }}
spec:
  restartPolicy: Never
  {{- include "shiftwatch.podSettings" . | nindent 2 }}
  {{- include "shiftwatch.nodeAffinity" . | nindent 2 }}
  containers:
    - name: doctor
      {{- include "shiftwatch.containerSettings" . | nindent 6 }}
      args: [doctor]
      env:
        {{- include "shiftwatch.env" . | nindent 8 }}
      resources:
        {{- toYaml (.Values.test.resources | default dict) | nindent 8 }}
      volumeMounts:
        {{- include "shiftwatch.mounts" (list . nil) | nindent 8 }}
  volumes:
    {{- include "shiftwatch.volumes" (list . nil) | nindent 4 }}
