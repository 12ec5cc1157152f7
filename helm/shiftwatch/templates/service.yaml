apiVersion: v1
kind: Service
metadata:
  {{- include "shiftwatch.metadata" (dict "root" .) | nindent 2 }}
spec:
  clusterIP: None
  {{- /* A worker that is recovering has the metrics that matter most. */}}
  publishNotReadyAddresses: true
  selector:
    {{- include "shiftwatch.workerSelector" . | nindent 4 }}
  ports:
    - name: http
      port: {{ int (include "shiftwatch.config" . | fromYaml).http_port }}
      targetPort: http
