{{- $file := include "shiftwatch.config" . }}
{{- $config := fromYaml $file }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "shiftwatch.metadata" (dict "root" .) | nindent 2 }}
spec:
  {{- if not .Values.keda.enabled }}
  replicas: {{ int .Values.replicas }}
  {{- end }}
  serviceName: {{ include "shiftwatch.fullname" . | quote }}
  podManagementPolicy: Parallel
  {{- /*
  Every pod that joins moves partitions, so let the group settle before the next one goes. With
  Parallel, 1.34.3 waits for this, and older Kubernetes may not.
  */}}
  minReadySeconds: 10
  selector:
    matchLabels:
      {{- include "shiftwatch.workerSelector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "shiftwatch.podLabels" (list . "worker") | nindent 8 }}
      annotations:
        {{- merge (dict "checksum/config" (sha256sum $file)) (.Values.podAnnotations | default dict) | toYaml | nindent 8 }}
    spec:
      {{- include "shiftwatch.podSettings" . | nindent 6 }}
      terminationGracePeriodSeconds: {{ int .Values.terminationGracePeriodSeconds }}
      {{- with .Values.affinity }}
      affinity:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.topologySpreadConstraints }}
      {{- $workers := dict "labelSelector" (dict "matchLabels" (include "shiftwatch.workerSelector" $ | fromYaml)) }}
      topologySpreadConstraints:
        {{- range . }}
        {{- list (ternary . (merge dict . $workers) (hasKey . "labelSelector")) | toYaml | nindent 8 }}
        {{- end }}
      {{- end }}
      containers:
        - name: worker
          {{- include "shiftwatch.containerSettings" . | nindent 10 }}
          args: [run]
          env:
            {{- /* As variables too, since an image's own would win over the file. */}}
            - name: SHIFTWATCH_HTTP_HOST
              value: {{ $config.http_host | quote }}
            - name: SHIFTWATCH_HTTP_PORT
              value: {{ int $config.http_port | quote }}
            {{- include "shiftwatch.env" . | nindent 12 }}
          ports:
            - name: http
              containerPort: {{ int $config.http_port }}
          {{- range $probe, $path := dict "startupProbe" "/healthz" "livenessProbe" "/healthz" "readinessProbe" "/readyz" }}
          {{ $probe }}:
            {{- merge (dict "httpGet" (dict "path" $path "port" "http")) (get $.Values $probe | default dict) | toYaml | nindent 12 }}
          {{- end }}
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          volumeMounts:
            {{- include "shiftwatch.mounts" (list . nil) | nindent 12 }}
            - {name: data, mountPath: {{ $config.data_dir }}}
      volumes:
        {{- include "shiftwatch.volumes" (list . nil) | nindent 8 }}
  {{- with .Values.persistence }}
  {{- if not .enabled }}
        - name: data
          emptyDir:
            sizeLimit: {{ .size | quote }}
  {{- else }}
  persistentVolumeClaimRetentionPolicy:
    {{- toYaml .retentionPolicy | nindent 4 }}
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: data
        labels:
          {{- include "shiftwatch.workerSelector" $ | nindent 10 }}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .storageClassName }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ .size | quote }}
  {{- end }}
  {{- end }}
