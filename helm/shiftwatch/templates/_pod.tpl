{{/* What the pods of the workers, the calibration and the test have in common. */}}

{{/* Takes the root and the component. */}}
{{- define "shiftwatch.podLabels" -}}
{{- $own := include "shiftwatch.releaseSelector" (first .) | fromYaml -}}
{{- merge $own (dict "app.kubernetes.io/component" (last .)) ((first .).Values.podLabels | default dict) | toYaml -}}
{{- end }}

{{- define "shiftwatch.podSettings" -}}
automountServiceAccountToken: false
{{- /* Or a Service named shiftwatch would set variables that look like the worker's settings. */}}
enableServiceLinks: false
{{- range $key := list "imagePullSecrets" "serviceAccountName" "priorityClassName" "nodeSelector" "tolerations" }}
{{- with get $.Values $key }}
{{ dict $key . | toYaml }}
{{- end }}
{{- end }}
securityContext:
  {{- toYaml (.Values.podSecurityContext | default dict) | nindent 2 }}
{{- end }}

{{- define "shiftwatch.containerSettings" -}}
{{- with .Values.image -}}
{{- $version := ternary (print "@" .digest) (print ":" (.tag | default $.Chart.AppVersion)) (not (empty .digest)) -}}
image: {{ print .repository $version | quote }}
imagePullPolicy: {{ .pullPolicy }}
{{- end }}
command: [shiftwatch]
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  {{- toYaml (.Values.securityContext | default dict) | nindent 2 }}
{{- end }}

{{/* A variable and not a flag, so that commands under `kubectl exec` are configured too. */}}
{{- define "shiftwatch.env" -}}
- name: SHIFTWATCH_CONFIG
  value: /etc/shiftwatch/config/shiftwatch.yaml
{{- with .Values.extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{- define "shiftwatch.mounts" -}}
- {name: config, mountPath: /etc/shiftwatch/config, readOnly: true}
{{- if include "shiftwatch.secretFiles" . | fromYaml }}
- {name: secrets, mountPath: /etc/shiftwatch/secrets, readOnly: true}
{{- end }}
- {name: tmp, mountPath: /tmp}
{{- end }}

{{- define "shiftwatch.volumes" -}}
- name: config
  configMap:
    name: {{ include "shiftwatch.fullname" . | quote }}
{{- with include "shiftwatch.secretFiles" . | fromYaml }}
- name: secrets
  projected:
    {{- /* Root owns the files. With no fsGroup, the pod's user can read them only as anyone may. */}}
    defaultMode: {{ if ($.Values.podSecurityContext | default dict).fsGroup }}{{ 0440 }}{{ else }}{{ 0444 }}{{ end }}
    sources:
      {{- range $path, $entry := . }}
      - secret:
          name: {{ $entry.name | quote }}
          items:
            - {key: {{ $entry.key | quote }}, path: {{ $path }}}
      {{- end }}
{{- end }}
- name: tmp
  emptyDir: {}
{{- end }}
