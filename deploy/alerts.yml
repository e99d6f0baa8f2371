# Prometheus rules. docs/operations.md says what to do about each.
groups:
  - name: dupwatch
    rules:
      - alert: DupwatchNoWorkerReady
        expr: absent(dupwatch_ready == 1)
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "No worker is judging posts."}
      - alert: DupwatchStalled
        expr: sum by (instance) (dupwatch_lag_messages) > 0 and sum by (instance) (rate(dupwatch_posts_total[2m])) == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "Messages are waiting on {{ $labels.instance }} and none is being finished."}
      - alert: DupwatchIndexReset
        expr: increase(dupwatch_index_resets_total[15m]) > 0
        for: 0m
        labels: {severity: critical}
        annotations: {summary: "The index was emptied or replaced."}
      - alert: DupwatchLostWrites
        expr: increase(dupwatch_lost_writes_total[15m]) > 0
        for: 0m
        labels: {severity: critical}
        annotations: {summary: "Redis lost posts that it had acknowledged."}
      - alert: DupwatchMissedMessages
        # A worker usually finds the gap as it starts, before its first scrape, which increase() alone would not see.
        expr: >-
          increase(dupwatch_missed_messages_total[15m]) > 0
          or (dupwatch_missed_messages_total > 0 unless dupwatch_missed_messages_total offset 15m)
        for: 0m
        labels: {severity: critical}
        annotations: {summary: "Kafka deleted messages of {{ $labels.topic }} before they were judged."}
      - alert: DupwatchFallingBehind
        expr: sum(dupwatch_lag_messages) > 10000 and sum(deriv(dupwatch_lag_messages[10m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Posts arrive faster than they are judged."}
      - alert: DupwatchRedisRetries
        expr: rate(dupwatch_redis_retries_total[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} keeps retrying Redis."}
      - alert: DupwatchKafkaRetries
        expr: rate(dupwatch_kafka_retries_total[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} cannot write its output."}
      - alert: DupwatchWave
        expr: sum(increase(dupwatch_waves_total[5m])) > 0
        for: 0m
        labels: {severity: warning}
        annotations: {summary: "A cluster of near-duplicates is growing fast."}
      - alert: DupwatchDeadLetters
        expr: sum(rate(dupwatch_posts_total{status="invalid"}[10m])) > 0.01 * sum(rate(dupwatch_posts_total[10m]))
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Over 1% of messages are not posts."}
