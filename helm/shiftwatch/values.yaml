# image.repository, kafka.bootstrap and topics are required. docs/kubernetes.md is the manual.

image:
  repository: ""
  tag: "" # the chart's appVersion if empty
  digest: "" # sha256:..., in place of the tag
  pullPolicy: IfNotPresent
imagePullSecrets: []

kafka:
  bootstrap: "" # HOST:PORT, separated by commas
  # Each secretName is of an existing Secret, and each ...Key names an entry in it.
  tls:
    enabled: auto # true, false, or auto: on with any other TLS or SASL value
    verifyCertificate: true
    verifyHostname: true
    ca: # the system's trust store if there is no Secret
      secretName: ""
      certificateKey: ca.crt
    client:
      secretName: ""
      certificateKey: tls.crt
      privateKeyKey: tls.key
      passwordKey: "" # for an encrypted private key
  sasl:
    mechanism: "" # PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512
    secretName: ""
    passwordKey: password
    usernameKey: username
    username: "" # for a Secret that holds only the password

# Sensor topics and healthy reference topics, for each monitor that names none of its own.
topics: []
referenceTopics: []

# The worker's configuration file: monitors, app_id, checkpoint_interval and so on.
config: {}

replicas: 1
resources:
  requests:
    cpu: 500m
  limits:
    memory: 2Gi # nine tenths of it is the worker's memory_limit

# RocksDB's volume. It shortens a restart; Kafka holds the state itself.
persistence:
  enabled: true # false gives an emptyDir of this size
  size: 10Gi
  storageClassName: "" # the cluster's default if empty
  retentionPolicy:
    whenDeleted: Delete
    whenScaled: Delete

# Applies once there is a reference topic.
calibration:
  onDeploy: IfMissing # after each install and upgrade: IfMissing, Always or Never
  schedule: "" # as in cron; if empty, the CronJob is suspended and serves manual runs
  timeZone: Etc/UTC
  from: "" # record times, such as 2026-03-01T00:00Z, or how long ago, such as 7d
  until: ""
  resources:
    requests:
      cpu: 250m
      memory: 512Mi
    limits:
      cpu: "2" # a process of about 200 MiB starts for each core
      memory: 2Gi
  # As those below, for these pods alone. The reference is spooled to the volume `tmp`.
  extraVolumes: []
  extraVolumeMounts: []

# The pod of `helm test`.
test:
  resources:
    requests:
      cpu: 100m
      memory: 256Mi
    limits:
      memory: 1Gi

# Scaling on the group's lag, in place of `replicas`. Needs KEDA 2.13 or later.
keda:
  enabled: false
  minReplicas: 1
  maxReplicas: 4
  lagThreshold: 1500000 # records for each pod: its messages a second, times half a checkpoint_interval

# These two need the Prometheus Operator. `labels` are those by which your Prometheus selects them.
serviceMonitor:
  enabled: false
  labels: {}
  interval: 30s
prometheusRule:
  enabled: false
  labels: {}
  alertLabels: {} # added to every alert, for routing
  runbookUrl: "" # where you keep docs/runbook.md
  overrides: {} # by alert, as in ShiftwatchNoInput: {enabled: true, for: 2h, severity: info}

# A ConfigMap for Grafana's sidecar.
dashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"
  annotations: {}

# Allows DNS, Kafka and the peers below, and nothing else.
networkPolicy:
  enabled: false
  httpFrom: [] # peers that may read /metrics and /stream; nobody if empty
  kafkaTo: [] # the brokers, as peers; any address if empty
  kafkaPorts: [] # those of kafka.bootstrap if empty

# For the workers.
podDisruptionBudget:
  enabled: true
  maxUnavailable: 1
topologySpreadConstraints: # the chart adds the labelSelector
  - {topologyKey: topology.kubernetes.io/zone, maxSkew: 1, whenUnsatisfiable: ScheduleAnyway}
  - {topologyKey: kubernetes.io/hostname, maxSkew: 1, whenUnsatisfiable: ScheduleAnyway}
affinity: {} # its nodeAffinity is for every pod
terminationGracePeriodSeconds: 40 # a worker takes up to 25 to checkpoint and leave its group
startupProbe: {periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 60}
livenessProbe: {periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 3}
readinessProbe: {periodSeconds: 5, timeoutSeconds: 3, failureThreshold: 3}

# For every pod.
podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
priorityClassName: ""
serviceAccountName: "" # an existing one; its token is never mounted
extraEnv: []
extraVolumes: [] # one named `tmp` replaces the emptyDir at /tmp
extraVolumeMounts: []
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

fullnameOverride: "" # renames the objects, and leaves app_id alone
