# The least that a worker needs. Each key learns from its first samples, and is then watched.
bootstrap: localhost:9092
monitors:
  - topics: [sensors]
