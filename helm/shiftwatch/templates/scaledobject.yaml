{{- if .Values.keda.enabled }}
{{- $config := include "shiftwatch.config" . | fromYaml }}
{{- $security := $config.security | default dict }}
{{- $topics := include "shiftwatch.topicsUnder" (list . "topics") | fromJsonArray }}
{{- $threshold := int64 .Values.keda.lagThreshold }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "shiftwatch.metadata" (dict "root" .) | nindent 2 }}
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: StatefulSet
    name: {{ include "shiftwatch.fullname" . | quote }}
  minReplicaCount: {{ int .Values.keda.minReplicas }}
  maxReplicaCount: {{ int .Values.keda.maxReplicas }}
  advanced:
    horizontalPodAutoscalerConfig:
      {{- /* Each step restores partitions, which itself adds lag for a while. */}}
      behavior:
        scaleUp:
          stabilizationWindowSeconds: 180
          policies:
            - {type: Percent, value: 100, periodSeconds: 300}
        scaleDown:
          stabilizationWindowSeconds: 900
          policies:
            - {type: Pods, value: 1, periodSeconds: 300}
    {{- if gt (len $topics) 1 }}
    {{- /* Left to itself, the autoscaler would go by the largest topic alone. */}}
    scalingModifiers:
      formula: {{ range $i, $_ := $topics }}{{ if $i }} + {{ end }}lag{{ $i }}{{ end }}
      target: {{ quote $threshold }}
      metricType: AverageValue
    {{- end }}
  triggers:
    {{- range $i, $topic := $topics }}
    - type: kafka
      name: lag{{ $i }}
      metadata:
        bootstrapServers: {{ nospace $config.bootstrap | quote }}
        consumerGroup: {{ quote $config.app_id }}
        topic: {{ quote $topic }}
        lagThreshold: {{ quote $threshold }}
        offsetResetPolicy: {{ $config.start | default "earliest" }}
        {{- /* The oldest protocol that Kafka 4 speaks. */}}
        version: "2.1.0"
        {{- if $security.tls }}
        tls: enable
        unsafeSsl: {{ not $.Values.kafka.tls.verifyCertificate | quote }}
        {{- end }}
        {{- with $security.sasl_mechanism }}
        sasl: {{ get (dict "PLAIN" "plaintext" "SCRAM-SHA-256" "scram_sha256" "SCRAM-SHA-512" "scram_sha512") . }}
        {{- end }}
      {{- if include "shiftwatch.secretFiles" $ | fromYaml }}
      authenticationRef:
        name: {{ include "shiftwatch.fullname" $ | quote }}
      {{- end }}
    {{- end }}
{{- end }}
