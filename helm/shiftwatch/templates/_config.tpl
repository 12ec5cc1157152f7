{{/*
The worker's configuration file. Users' values are data here, and never pass through `tpl`.
It is JSON, which is YAML too, since Helm and the worker disagree on which text needs quotes.
*/}}
{{- define "shiftwatch.config" -}}
{{- $config := deepCopy (.Values.config | default dict) -}}
{{- $defaults := dict "app_id" (include "shiftwatch.identity" .) "http_host" "0.0.0.0" "http_port" 8080 -}}
{{- $config = merge $config $defaults -}}
{{- $_ := set $config "bootstrap" .Values.kafka.bootstrap -}}
{{- $_ = set $config "data_dir" "/var/lib/shiftwatch" -}}
{{- $_ = set $config "memory_limit" (printf "%sMiB" (include "shiftwatch.workerMebibytes" .)) -}}
{{- with include "shiftwatch.security" . | fromYaml -}}
  {{- $_ = set $config "security" . -}}
{{- end -}}
{{- $_ = set $config "monitors" ($config.monitors | default (list (dict "name" "default"))) -}}
{{- range $monitor := $config.monitors -}}
  {{- range $key, $topics := dict "topics" $.Values.topics "reference_topics" $.Values.referenceTopics -}}
    {{- if and $topics (not (hasKey $monitor $key)) -}}
      {{- $_ = set $monitor $key $topics -}}
    {{- end -}}
  {{- end -}}
  {{- range $key, $topics := pick $monitor "topics" "reference_topics" "fault_topics" -}}
    {{- if kindIs "string" $topics -}}
      {{- $_ = set $monitor $key (list $topics) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- toPrettyJson $config -}}
{{- end }}

{{/* The monitors' topics under one key, as a JSON list. Takes the root and the key. */}}
{{- define "shiftwatch.topicsUnder" -}}
{{- $topics := list -}}
{{- range (include "shiftwatch.config" (first .) | fromYaml).monitors -}}
  {{- $topics = concat $topics (get . (last $) | default list) -}}
{{- end -}}
{{- $topics | uniq | sortAlpha | toJson -}}
{{- end }}

{{/* Not empty if some monitor has a reference. */}}
{{- define "shiftwatch.calibrates" -}}
{{- if include "shiftwatch.topicsUnder" (list . "reference_topics") | fromJsonArray }}true{{ end -}}
{{- end }}

{{/*
Nine tenths of the container's limit. The worker's own limit is an estimate and the kernel's is
not, and a command under `kubectl exec` needs room too.
*/}}
{{- define "shiftwatch.workerMebibytes" -}}
{{- $limit := dig "limits" "memory" 0 (.Values.resources | default dict) | default 0 | toJson | trimAll "\"" -}}
{{- $unit := regexFind "[A-Za-z]*$" $limit -}}
{{- $bytes := dict "" 1 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "Ki" 1024 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 -}}
{{- divf (mulf (trimSuffix $unit $limit) (get $bytes $unit) 0.9) 1048576 | int64 -}}
{{- end }}
