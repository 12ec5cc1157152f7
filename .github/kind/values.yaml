image:
  pullPolicy: Never
kafka:
  bootstrap: kafka.default:9092
topics: [pumps]
replicas: 2
resources: # a runner may have only two cores
  requests:
    cpu: 100m
  limits:
    memory: 1Gi
