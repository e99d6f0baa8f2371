# Kafka, Redis, two workers, the example feed, and the page at http://localhost:8080, which asks for the token.
#   export DUPWATCH_TOKEN=$(openssl rand -hex 16)
#   docker compose up --build
#   docker compose exec worker dupwatch index clusters
x-dupwatch: &dupwatch
  build:
    context: .
    dockerfile: deploy/Dockerfile
  environment: &settings
    DUPWATCH_AUTHOR_FIELD: author
    DUPWATCH_BROKERS: kafka:9092
    DUPWATCH_TOPIC: posts
    DUPWATCH_PARTITIONS: "4"
    DUPWATCH_REDIS: redis://redis:6379

services:
  kafka:
    image: apache/kafka:4.0.0
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "localhost:9092", --list]
      interval: 10s
      timeout: 15s
      retries: 12

  redis:
    image: redis:7.4
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

  worker:
    <<: *dupwatch
    command: [worker, --http, "9100"]
    deploy:
      replicas: 2
    restart: unless-stopped
    stop_grace_period: 15s
    depends_on:
      kafka: {condition: service_healthy}
      redis: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9100/readyz')"]
      interval: 10s
      start_period: 60s

  serve:
    <<: *dupwatch
    command: [serve, --http, "0.0.0.0:8080", --allow-host, serve]
    environment:
      <<: *settings
      DUPWATCH_TOKEN: ${DUPWATCH_TOKEN:-}  # without one, this service alone refuses to start
    ports: ["127.0.0.1:8080:8080"]
    restart: on-failure:3
    stop_grace_period: 15s
    depends_on:
      redis: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/readyz')"]
      interval: 10s
      start_period: 60s

  feed:
    <<: *dupwatch
    command: [send, /app/feed.jsonl, --rate, "4"]
    depends_on:
      worker: {condition: service_healthy}

volumes:
  kafka: {}
  redis: {}
