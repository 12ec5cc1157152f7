# An example. docs/configuration.md lists every key.
bootstrap: localhost:9092
data_dir: shiftwatch-data
memory_limit: 2GiB

# For a secured cluster; see docs/security.md. Any of these turns TLS on.
# security:
#   ca_file: /etc/shiftwatch/ca.crt
#   sasl_mechanism: SCRAM-SHA-512
#   username: shiftwatch
#   password_file: /etc/shiftwatch/password

monitors:
  # A model for each pump, from `shiftwatch calibrate`.
  - name: pumps
    topics: [pumps]
    reference_topics: [pumps-healthy]
    channels: [pressure, flow, temperature, vibration]
    arl: 30d # one false alarm a month for each pump
    after_alert: hold
    silent_after: 15m

  # No reference: each fan learns from its first 1,000 samples.
  - name: fans
    topics: [fans-east, fans-west]
    ignore: [battery]
    warmup: 1000
    # Two detectors that share the one budget.
    detectors:
      - multiscale
      - name: newma
        window: 80
