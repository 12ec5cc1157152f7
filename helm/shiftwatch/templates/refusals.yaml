{{- /* Makes no object. It refuses what the schema cannot explain, and names every fix at once. */}}
{{- $faults := list }}
{{- $given := .Values.config | default dict }}
{{- $tls := .Values.kafka.tls }}
{{- $sasl := .Values.kafka.sasl }}

{{- if not .Values.image.repository }}
  {{- $faults = append $faults "set image.repository, as in registry.example.com/shiftwatch" }}
{{- else if regexMatch "[:@][^/]*$" .Values.image.repository }}
  {{- $faults = append $faults "image.repository ends in a version; move that to image.tag or image.digest" }}
{{- end }}
{{- if not (kindIs "string" .Values.image.tag) }}
  {{- $faults = append $faults "image.tag was read as a number, which makes 1.1 of 1.10; put it in quotes, or use --set-string" }}
{{- end }}
{{- $server := "[^,@/ ]+:[0-9]{1,5}" }}
{{- if not (regexMatch (printf "^%s(, *%s)*$" $server $server) .Values.kafka.bootstrap) }}
  {{- $faults = append $faults "set kafka.bootstrap to HOST:PORT, or to several separated by commas" }}
{{- end }}

{{- $monitors := (include "shiftwatch.config" . | fromYaml).monitors }}
{{- $names := list }}
{{- range $monitors }}
  {{- $name := .name | default "default" }}
  {{- if not .topics }}
    {{- $faults = append $faults (printf "the monitor %q has no sensor topic; set topics, as in --set topics=sensors" $name) }}
  {{- end }}
  {{- if has $name $names }}
    {{- $faults = append $faults (printf "two of config.monitors are named %q; give each its own name" $name) }}
  {{- end }}
  {{- $names = append $names $name }}
{{- end }}
{{- range $value, $key := dict "topics" "topics" "referenceTopics" "reference_topics" }}
  {{- $used := not $given.monitors }}
  {{- range $given.monitors }}{{ $used = or $used (not (hasKey . $key)) }}{{ end }}
  {{- if and (get $.Values $value) (not $used) }}
    {{- $faults = append $faults (printf "%s would go unused, since every monitor has its own %s; remove it" $value $key) }}
  {{- end }}
{{- end }}

{{- $owners := dict "bootstrap" "kafka.bootstrap" "security" "kafka.tls and kafka.sasl" "data_dir" "persistence" "memory_limit" "resources.limits.memory" }}
{{- range $key, $value := $owners }}
  {{- if hasKey $given $key }}
    {{- $faults = append $faults (printf "the chart sets config.%s; use %s" $key $value) }}
  {{- end }}
{{- end }}
{{- /* Other objects are made from these settings, and would not follow a variable. */}}
{{- $owners = merge (dict "app_id" "config.app_id" "topics" "topics" "http_host" "config.http_host" "http_port" "config.http_port" "config" "config") $owners }}
{{- range .Values.extraEnv }}
  {{- $owner := get $owners (trimPrefix "SHIFTWATCH_" .name | lower | splitList "__" | first) }}
  {{- if and $owner (hasPrefix "SHIFTWATCH_" .name) }}
    {{- $faults = append $faults (printf "extraEnv may not set %s; use %s" .name $owner) }}
  {{- end }}
{{- end }}
{{- if regexMatch "^(localhost\\.?|(::ffff:)?127\\.[0-9.]+|\\[?[0:]*:0*1\\]?)$" ($given.http_host | default "" | lower) }}
  {{- $faults = append $faults "the kubelet cannot probe a loopback config.http_host; remove it, and set networkPolicy.enabled to close the port" }}
{{- end }}
{{- if lt (include "shiftwatch.workerMebibytes" . | int64) 768 }}
  {{- $faults = append $faults "set resources.limits.memory to 854Mi or more; the worker gets nine tenths, and needs 768 MiB" }}
{{- end }}

{{- if hasKey $sasl "password" }}
  {{- $faults = append $faults "kafka.sasl.password would be stored with the release; put it in a Secret, and set kafka.sasl.secretName" }}
{{- else if and $sasl.mechanism (not $sasl.secretName) }}
  {{- $faults = append $faults "set kafka.sasl.secretName to an existing Secret that holds the password" }}
{{- end }}
{{- if and (or $sasl.secretName $sasl.username) (not $sasl.mechanism) }}
  {{- $faults = append $faults "set kafka.sasl.mechanism to PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512" }}
{{- end }}
{{- if and (not $tls.enabled) (or $tls.ca.secretName $tls.client.secretName) }}
  {{- $faults = append $faults "kafka.tls names a Secret, and kafka.tls.enabled is false; remove one of the two" }}
{{- end }}
{{- if and $tls.ca.secretName (not $tls.verifyCertificate) }}
  {{- $faults = append $faults "kafka.tls.ca would go unused; remove it, or set kafka.tls.verifyCertificate to true" }}
{{- end }}

{{- with .Values.calibration }}
  {{- if and (or .schedule (eq .onDeploy "Always") .from .until) (not (include "shiftwatch.calibrates" $)) }}
    {{- $faults = append $faults "calibration has nothing to read; set referenceTopics, or a monitor's reference_topics" }}
  {{- end }}
  {{- range $key, $time := pick . "from" "until" }}
    {{- if and $time $.Values.calibration.schedule (not (regexMatch "^ *([0-9]+(\\.[0-9]+)? *(ms|[smhdw]) *)+$" $time)) }}
      {{- $faults = append $faults (printf "calibration.%s would not move with calibration.schedule; say how long ago, as in 7d, or remove one of the two" $key) }}
    {{- end }}
  {{- end }}
{{- end }}

{{- /* Calibration's pods come second, since they also have the volumes of every pod. */}}
{{- $volumes := list "tmp" }}
{{- range $prefix, $values := dict "" .Values "calibration." .Values.calibration }}
  {{- range $values.extraVolumes }}
    {{- $volumes = append $volumes .name }}
    {{- if has .name (list "config" "secrets" "data") }}
      {{- $faults = append $faults (printf "the chart has a volume %q; give the one in %sextraVolumes another name" .name $prefix) }}
    {{- end }}
  {{- end }}
  {{- range $values.extraVolumeMounts }}
    {{- if not (has .name $volumes) }}
      {{- $faults = append $faults (printf "%sextraVolumeMounts names the volume %q; add it to %sextraVolumes" $prefix .name $prefix) }}
    {{- end }}
    {{- if has (clean .mountPath) (list "/etc/shiftwatch/config" "/etc/shiftwatch/secrets" "/var/lib/shiftwatch") }}
      {{- $faults = append $faults (printf "the chart mounts %s; give %sextraVolumeMounts another mountPath" .mountPath $prefix) }}
    {{- end }}
  {{- end }}
{{- end }}

{{- if and .Values.keda.enabled (gt (int .Values.keda.minReplicas) (int .Values.keda.maxReplicas)) }}
  {{- $faults = append $faults "keda.minReplicas is over keda.maxReplicas; lower the one or raise the other" }}
{{- end }}

{{- if and .Values.prometheusRule.enabled (not .Values.serviceMonitor.enabled) }}
  {{- $faults = append $faults "the rules select the ServiceMonitor's series; set serviceMonitor.enabled to true" }}
{{- end }}
{{- $alerts := list }}
{{- range (first (.Files.Get "files/rules.yaml" | fromYaml).groups).rules }}{{ $alerts = append $alerts .alert }}{{ end }}
{{- range $alert, $_ := .Values.prometheusRule.overrides }}
  {{- if not (has $alert $alerts) }}
    {{- $faults = append $faults (printf "prometheusRule.overrides has no alert %q; choose among %s" $alert (join ", " $alerts)) }}
  {{- end }}
{{- end }}
{{- if and .Values.networkPolicy.enabled .Values.serviceMonitor.enabled (not .Values.networkPolicy.httpFrom) }}
  {{- $faults = append $faults "the NetworkPolicy would shut Prometheus out; list it in networkPolicy.httpFrom" }}
{{- end }}

{{- if $faults }}
  {{- fail (printf "\n\nShiftwatch cannot be installed with these values:\n- %s" (join "\n- " $faults)) }}
{{- end }}
