# No claims, client certificates, and a platform that assigns the user and group itself.
image:
  repository: registry.example.com:5000/shiftwatch
  digest: sha256:0000000000000000000000000000000000000000000000000000000000000000
kafka:
  bootstrap: kafka.example.com:9094
  tls:
    verifyHostname: false
    client:
      secretName: kafka-client
      passwordKey: passphrase
topics: [sensors]
resources:
  limits:
    memory: 1Gi
persistence:
  enabled: false
  size: 2Gi
podDisruptionBudget:
  enabled: false
topologySpreadConstraints: []
podSecurityContext:
  runAsUser: null
  runAsGroup: null
  fsGroup: null
