{{/* Each entry of a Secret that is in use, under the name of the worker's setting less `_file`. */}}
{{- define "shiftwatch.secretFiles" -}}
{{- $files := dict -}}
{{- with .Values.kafka.tls.ca -}}
  {{- if .secretName -}}
    {{- $_ := set $files "ca" (dict "name" .secretName "key" .certificateKey) -}}
  {{- end -}}
{{- end -}}
{{- with .Values.kafka.tls.client -}}
  {{- if .secretName -}}
    {{- $_ := set $files "cert" (dict "name" .secretName "key" .certificateKey) -}}
    {{- $_ = set $files "key" (dict "name" .secretName "key" .privateKeyKey) -}}
    {{- if .passwordKey -}}
      {{- $_ = set $files "key_password" (dict "name" .secretName "key" .passwordKey) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- with .Values.kafka.sasl -}}
  {{- if .secretName -}}
    {{- $_ := set $files "password" (dict "name" .secretName "key" .passwordKey) -}}
    {{- if not .username -}}
      {{- $_ = set $files "username" (dict "name" .secretName "key" .usernameKey) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- toYaml $files -}}
{{- end }}

{{/* The `security` section of the configuration file. It names files, and holds no secret. */}}
{{- define "shiftwatch.security" -}}
{{- $tls := .Values.kafka.tls -}}
{{- $security := dict -}}
{{- range $name, $_ := include "shiftwatch.secretFiles" . | fromYaml -}}
  {{- $_ = set $security (print $name "_file") (print "/etc/shiftwatch/secrets/" $name) -}}
{{- end -}}
{{- range $key, $text := dict "sasl_mechanism" .Values.kafka.sasl.mechanism "username" .Values.kafka.sasl.username -}}
  {{- if $text }}{{ $_ := set $security $key $text }}{{ end -}}
{{- end -}}
{{- range $key, $verify := dict "verify_certificate" $tls.verifyCertificate "verify_hostname" $tls.verifyHostname -}}
  {{- if not $verify }}{{ $_ := set $security $key false }}{{ end -}}
{{- end -}}
{{- if kindIs "bool" $tls.enabled -}}
  {{- $_ := set $security "tls" $tls.enabled -}}
{{- else if $security -}}
  {{- $_ := set $security "tls" true -}}
{{- end -}}
{{- toYaml $security -}}
{{- end }}
