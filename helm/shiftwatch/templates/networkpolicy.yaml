{{- if .Values.networkPolicy.enabled }}
{{- $values := .Values.networkPolicy }}
{{- $ports := list }}
{{- range splitList "," (nospace .Values.kafka.bootstrap) }}
  {{- $ports = append $ports (splitList ":" . | last) }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "shiftwatch.metadata" (dict "root" .) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "shiftwatch.releaseSelector" . | nindent 6 }}
  policyTypes: [Ingress, Egress]
  {{- with $values.httpFrom }}
  ingress:
    - ports:
        - {protocol: TCP, port: http}
      from:
        {{- toYaml . | nindent 8 }}
  {{- end }}
  egress:
    {{- /* To any address, since the resolver may be a cache on the node. OpenShift's is on 5353. */}}
    - ports:
        - {protocol: UDP, port: 53}
        - {protocol: TCP, port: 53}
        - {protocol: UDP, port: 5353}
        - {protocol: TCP, port: 5353}
    - ports:
        {{- range $values.kafkaPorts | default $ports | uniq }}
        - {protocol: TCP, port: {{ int . }}}
        {{- end }}
      {{- with $values.kafkaTo }}
      to:
        {{- toYaml . | nindent 8 }}
      {{- end }}
{{- end }}
