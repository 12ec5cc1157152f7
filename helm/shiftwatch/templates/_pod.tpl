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

{{/* For pods other than workers. The rest of `affinity` could keep them off every worker's node. */}}
{{- define "shiftwatch.nodeAffinity" -}}
{{- with pick (.Values.affinity | default dict) "nodeAffinity" -}}
{{ dict "affinity" . | toYaml }}
{{- end -}}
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

{{/* Takes the root and this pod's own extras. Of two mounts at one path, the later stays. */}}
{{- define "shiftwatch.mounts" -}}
{{- $extra := concat ((first .).Values.extraVolumeMounts | default list) (last . | default list) -}}
{{- $byPath := dict "/tmp" (dict "name" "tmp" "mountPath" "/tmp") -}}
{{- range $extra }}{{ $_ := set $byPath (clean .mountPath) . }}{{ end -}}
- {name: config, mountPath: /etc/shiftwatch/config, readOnly: true}
{{- if include "shiftwatch.secretFiles" (first .) | fromYaml }}
- {name: secrets, mountPath: /etc/shiftwatch/secrets, readOnly: true}
{{- end }}
{{- range $byPath }}
{{ list . | toYaml }}
{{- end }}
{{- end }}

{{/* Takes the root and this pod's own extras. Of two volumes of one name, the later stays. */}}
{{- define "shiftwatch.volumes" -}}
{{- $root := first . -}}
{{- $extra := concat ($root.Values.extraVolumes | default list) (last . | default list) -}}
{{- $byName := dict "tmp" (dict "name" "tmp" "emptyDir" dict) -}}
{{- range $extra }}{{ $_ := set $byName .name . }}{{ end -}}
- name: config
  configMap:
    name: {{ include "shiftwatch.fullname" $root | quote }}
{{- with include "shiftwatch.secretFiles" $root | fromYaml }}
- name: secrets
  projected:
    {{- /* Root owns the files. With no fsGroup, the pod's user can read them only as anyone may. */}}
    defaultMode: {{ if ($root.Values.podSecurityContext | default dict).fsGroup }}{{ 0440 }}{{ else }}{{ 0444 }}{{ end }}
    sources:
      {{- range $path, $entry := . }}
      - secret:
          name: {{ $entry.name | quote }}
          items:
            - {key: {{ $entry.key | quote }}, path: {{ $path }}}
      {{- end }}
{{- end }}
{{- range $byName }}
{{ list . | toYaml }}
{{- end }}
{{- end }}
