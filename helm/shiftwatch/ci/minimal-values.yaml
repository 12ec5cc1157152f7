# Only what is required.
image:
  repository: registry.example.com/shiftwatch
kafka:
  bootstrap: kafka.example.com:9092
topics: [sensors]
