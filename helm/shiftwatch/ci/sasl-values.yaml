# SCRAM over TLS, and calibration at install. The tests run this one against Kafka.
image:
  repository: registry.example.com/shiftwatch
kafka:
  bootstrap: kafka.example.com:9093
  tls:
    ca:
      secretName: kafka-ca
  sasl:
    mechanism: SCRAM-SHA-512
    secretName: kafka-user
topics: [sensors]
referenceTopics: [sensors-healthy]
