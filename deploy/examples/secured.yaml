# A shared cluster with TLS and SCRAM. docs/security.md lists the ACLs that the user needs.
bootstrap: kafka-1.example.com:9093,kafka-2.example.com:9093
app_id: shiftwatch-plant
replication_factor: 3

security:
  ca_file: /run/secrets/ca.crt
  sasl_mechanism: SCRAM-SHA-512
  username: shiftwatch
  password_file: /run/secrets/password # a password is refused in this file

monitors:
  - name: plant
    topics: [sensors]
    reference_topics: [sensors-healthy]
    arl: 30d
    silent_after: 15m
    expire_after: 30d
