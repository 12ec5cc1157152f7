# Kafka, a worker, a simulated fleet and its alerts: docker compose --file deploy/compose.yaml up
# For trying Shiftwatch out. The broker is one node with no authentication.
name: shiftwatch

x-shiftwatch: &shiftwatch
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    SHIFTWATCH_BOOTSTRAP: kafka:19092
    SHIFTWATCH_CONFIG: /etc/shiftwatch/shiftwatch.yaml
  configs:
    - source: pumps
      target: /etc/shiftwatch/shiftwatch.yaml
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  kafka:
    image: &kafka apache/kafka:4.4.0
    attach: false # its log would bury the alerts
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: STACK://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: STACK://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: STACK:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: 1
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/19092"]
      interval: 2s
      start_period: 2m

  # The fleet never stops, so its topic forgets after an hour.
  topic:
    image: *kafka
    command: >-
      /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 --create --if-not-exists
      --topic pumps --partitions 4 --config retention.ms=3600000 --config segment.ms=600000
    depends_on:
      kafka: {condition: service_healthy}

  fleet:
    <<: *shiftwatch
    command: simulate --topic pumps --pumps ${FLEET_PUMPS:-20} --rate ${FLEET_RATE:-25}
    depends_on:
      topic: {condition: service_completed_successfully}

  worker:
    <<: *shiftwatch
    command: run
    restart: on-failure
    stop_grace_period: 40s # for the last checkpoint
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["worker:/var/lib/shiftwatch"]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as web; web.urlopen("http://127.0.0.1:8080/readyz")
      interval: 5s
      start_period: 2m
    depends_on:
      topic: {condition: service_completed_successfully}

  alerts:
    <<: *shiftwatch
    command: alerts
    tty: true # for a table, in place of JSON Lines
    depends_on:
      worker: {condition: service_healthy} # which has created the alerts topic by then

configs:
  pumps:
    file: examples/pumps.yaml

volumes:
  kafka:
  worker:
