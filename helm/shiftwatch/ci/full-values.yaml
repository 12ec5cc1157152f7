# Every optional object.
image:
  repository: registry.example.com/shiftwatch
  tag: "0.1"
imagePullSecrets:
  - name: registry
kafka:
  bootstrap: kafka-0.example.com:9093, kafka-1.example.com:9094
  tls:
    ca:
      secretName: kafka-ca
    client:
      secretName: kafka-client
      passwordKey: passphrase
  sasl:
    mechanism: SCRAM-SHA-512
    secretName: kafka-user
    username: shiftwatch
config:
  app_id: plant
  start: latest
  http_streams: true
  limits:
    message_bytes: 2097152
  monitors:
    - name: pumps
      topics: [pumps]
      reference_topics: [pumps-healthy]
      arl: 30d
      silent_after: 15m
    - name: fans
      topics: [fans, pumps]
      arl: 10000000
      detectors: [multiscale, {name: newma, window: 80}]
resources:
  requests:
    cpu: 1500m
  limits:
    memory: 4Gi
persistence:
  storageClassName: fast
  retentionPolicy:
    whenScaled: Retain
calibration:
  onDeploy: Always
  schedule: 0 3 * * 0
  from: 8d
  until: 1d
  extraVolumes:
    - name: tmp
      ephemeral:
        volumeClaimTemplate:
          spec:
            accessModes: [ReadWriteOnce]
            resources:
              requests: {storage: 100Gi}
test:
  resources:
    limits:
      memory: 2Gi
keda:
  enabled: true
  minReplicas: 2
  maxReplicas: 10
serviceMonitor:
  enabled: true
  labels: {release: prometheus}
prometheusRule:
  enabled: true
  labels: {release: prometheus}
dashboard:
  enabled: true
  annotations: {grafana_folder: Sensors}
networkPolicy:
  enabled: true
  httpFrom:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: monitoring}
  kafkaTo:
    - ipBlock: {cidr: 192.0.2.0/24}
podDisruptionBudget:
  maxUnavailable: 25%
affinity:
  nodeAffinity:
    preferredDuringSchedulingIgnoredDuringExecution:
      - weight: 1
        preference:
          matchExpressions:
            - {key: disk, operator: In, values: [nvme]}
podLabels: {team: plant}
podAnnotations: {example.com/owner: plant}
nodeSelector: {kubernetes.io/os: linux}
tolerations:
  - {key: dedicated, operator: Exists}
priorityClassName: important
serviceAccountName: shiftwatch
extraEnv:
  - {name: TZ, value: UTC}
extraVolumes:
  - {name: scratch, emptyDir: {sizeLimit: 1Gi}}
extraVolumeMounts:
  - {name: scratch, mountPath: /scratch}
