# docs/runbook.md has a section for each alert. The chart narrows the job selector to its release.
#
# A new pod has new series, and a partition's series move with it. So counters are summed only after
# `increase`, and a partition is followed by its topic and number, whichever pod has it.
groups:
  - name: shiftwatch
    rules:
      - alert: ShiftwatchDown
        expr: absent(shiftwatch_build_info{job="shiftwatch"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No worker answers, so no sensor is known to be watched.

      - alert: ShiftwatchWorkerNotReady
        expr: |
          group by (namespace, job, pod) (up{job="shiftwatch"})
          unless on (pod) shiftwatch_ready{job="shiftwatch"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The worker {{ $labels.pod }} is down, or is not scoring all its partitions.

      # A restarted container keeps its series and a replaced pod does not, so a rollout is quiet.
      - alert: ShiftwatchWorkerRestarting
        expr: |
          max by (namespace, job, pod) (changes(process_start_time_seconds{job="shiftwatch"}[30m])) >= 3
        labels: {severity: warning}
        annotations:
          summary: The worker {{ $labels.pod }} has restarted {{ $value }} times in 30 minutes.

      - alert: ShiftwatchBrokerSilent
        expr: max by (namespace, job) (shiftwatch_broker_answer_age_seconds{job="shiftwatch"}) > 60
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A worker has had no answer from Kafka for {{ $value | humanizeDuration }}.

      - alert: ShiftwatchNoInput
        expr: |
          sum by (namespace, job, topic) (increase(shiftwatch_records_total{job="shiftwatch"}[15m])) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: No record has been read from {{ $labels.topic }} for 30 minutes.

      # last_over_time bridges the gap while a new owner restores the partition. A backlog that
      # arrives at once and then shrinks is "more than before" for 10 minutes, which `for` outlasts.
      - alert: ShiftwatchLagGrowing
        expr: |
          sum by (namespace, job, topic) (
            max by (namespace, job, topic, partition) (last_over_time(shiftwatch_lag_records{job="shiftwatch"}[5m]))
            > max by (namespace, job, topic, partition) (last_over_time(shiftwatch_lag_records{job="shiftwatch"}[5m] offset 10m))
          ) > 1000
          > 10 * sum by (namespace, job, topic) (rate(shiftwatch_records_total{job="shiftwatch"}[5m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The workers are {{ $value | humanize }} records behind on {{ $labels.topic }}, and falling back.

      - alert: ShiftwatchCheckpointStale
        expr: |
          max by (namespace, job, topic) (
            shiftwatch_checkpoint_age_seconds{job="shiftwatch"}
            > ignoring (topic, partition) group_left ()
            3 * shiftwatch_checkpoint_interval_seconds{job="shiftwatch"} + 60
          )
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A partition of {{ $labels.topic }} has had no checkpoint for {{ $value | humanizeDuration }}.

      # By the furthest that any pod has come, so that starting over and over is no progress.
      # Partitions take turns to be restored, so none is stuck while another advances.
      - alert: ShiftwatchRecoveryStuck
        expr: |
          count by (namespace, job, topic) (
            max by (namespace, job, topic, partition) (max_over_time(shiftwatch_recovery_progress_ratio{job="shiftwatch"}[5m]))
            <= (max by (namespace, job, topic, partition) (max_over_time(shiftwatch_recovery_progress_ratio{job="shiftwatch"}[5m] offset 5m)) < 1)
          )
          unless on (namespace, job) (
            max by (namespace, job, topic, partition) (max_over_time(shiftwatch_recovery_progress_ratio{job="shiftwatch"}[5m]))
            > max by (namespace, job, topic, partition) (max_over_time(shiftwatch_recovery_progress_ratio{job="shiftwatch"}[5m] offset 5m))
          )
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Recovery makes no progress on {{ $value }} of the partitions of {{ $labels.topic }}.

      - alert: ShiftwatchDeadLetters
        expr: |
          sum by (namespace, job, monitor, reason) (increase(shiftwatch_dead_letters_total{job="shiftwatch"}[15m])) >= 10
          > ignoring (reason) group_left ()
          0.01 * sum by (namespace, job, monitor) (increase(shiftwatch_samples_total{job="shiftwatch"}[15m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The monitor {{ $labels.monitor }} rejects many records as {{ $labels.reason }}.

      # Muted alerts trouble nobody, and are left out.
      - alert: ShiftwatchAlertsOverBudget
        expr: |
          sum by (namespace, job, monitor) (increase(shiftwatch_alerts_total{job="shiftwatch", type="change"}[6h])) >= 20
          > 10 * sum by (namespace, job, monitor) (increase(shiftwatch_budgeted_false_alarms_total{job="shiftwatch"}[6h]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The monitor {{ $labels.monitor }} has raised over ten times its budget of alerts in 6 hours.

      # The next two mostly happen as a worker starts, before its first scrape, where `increase`
      # sees nothing. So any count at all in a young process is taken for a recent event too.
      - alert: ShiftwatchInputLost
        expr: |
          group by (namespace, job) (
            increase(shiftwatch_events_total{job="shiftwatch", event="expired_offsets"}[1h]) > 0
            or shiftwatch_events_total{job="shiftwatch", event="expired_offsets"} > 0
            and ignoring (event) time() - process_start_time_seconds{job="shiftwatch"} < 3600
          )
        labels: {severity: critical}
        annotations:
          summary: Kafka deleted sensor records before a worker had read them.

      - alert: ShiftwatchStateLost
        expr: |
          group by (namespace, job, event) (
            increase(shiftwatch_events_total{job="shiftwatch", event=~"empty_changelogs|corrupt_states|corrupt_markers|stream_failures"}[1h]) > 0
            or shiftwatch_events_total{job="shiftwatch", event=~"empty_changelogs|corrupt_states|corrupt_markers|stream_failures"} > 0
            and ignoring (event) time() - process_start_time_seconds{job="shiftwatch"} < 3600
          )
        labels: {severity: warning}
        annotations:
          summary: Stored state was lost in the last hour ({{ $labels.event }}).

      - alert: ShiftwatchModelsIgnored
        expr: max by (namespace, job) (shiftwatch_ignored_models{job="shiftwatch"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Published models ({{ $value }}) are damaged or contradict the settings, and are not in use.

      - alert: ShiftwatchMemoryOverLimit
        expr: |
          max by (namespace, job, pod) (
            process_resident_memory_bytes{job="shiftwatch"} / shiftwatch_memory_limit_bytes{job="shiftwatch"}
          ) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The worker {{ $labels.pod }} uses {{ $value | humanizePercentage }} of its memory_limit.
