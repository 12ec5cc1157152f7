# For each alert, stories in which it fires and in which it must not.
#
# A series is `POD METRIC [LABEL=VALUE ...]`, with promtool's notation for one value a minute.
# `a` and `a2` are successive pods named a. `fires` gives the minutes at which the alert is firing,
# and `labels` those that it then has; `quiet` gives minutes at which it is not. A story with
# neither must be quiet in each of its minutes.

ShiftwatchDown:
  the only worker dies:
    series: {a shiftwatch_build_info: 1x9 stale}
    quiet: [9, 14]
    fires: [15]
  a pod is replaced in three minutes:
    series: {a shiftwatch_build_info: 1x9 stale, a2 shiftwatch_build_info: _x13 1x20}

ShiftwatchWorkerNotReady:
  one of two is never ready:
    series: {a up: 1x20, a shiftwatch_ready: 0x20, b up: 1x20, b shiftwatch_ready: 1x20}
    quiet: [14]
    fires: [15]
    labels: {pod: a}
  it does not answer, nor does its successor:
    series: {a up: 0x7 stale, a2 up: _x8 0x12}
    fires: [15]
    labels: {pod: a}
  it recovers for ten minutes:
    series: {a up: 1x30, a shiftwatch_ready: 1x4 0x9 1x15}
  it is scaled away:
    series: {a up: 1x9 stale, a shiftwatch_ready: 1x8 0 stale, b up: 1x30, b shiftwatch_ready: 1x30}

ShiftwatchWorkerRestarting:
  it crashes every five minutes:
    series: {a process_start_time_seconds: 0x4 300x4 600x4 900x40}
    quiet: [14, 40]
    fires: [15]
    labels: {pod: a}
  three rollouts:
    series:
      a process_start_time_seconds: 0x4 stale
      a2 process_start_time_seconds: _x5 300x4 stale
      a3 process_start_time_seconds: _x10 600x4 stale
      a4 process_start_time_seconds: _x15 900x10

ShiftwatchBrokerSilent:
  one worker is cut off:
    series:
      a shiftwatch_broker_answer_age_seconds: 1+60x5
      b shiftwatch_broker_answer_age_seconds: 1x5
    fires: [3]
  the broker restarts:
    series: {a shiftwatch_broker_answer_age_seconds: 1 2 50 110 1x5}

ShiftwatchNoInput:
  one topic dries up, and a restart resets its counter:
    series:
      a shiftwatch_records_total topic=t: 0+100x10 1000x9 0x30
      a shiftwatch_records_total topic=u: 0+100x50
    quiet: [30]
    fires: [41]
    labels: {topic: t}
  its only partition moves to another worker:
    series:
      a shiftwatch_records_total topic=t: 0+100x10 1000x39
      b shiftwatch_records_total topic=t: 0x10 100+100x39

ShiftwatchLagGrowing:
  it grows through a move of the partition:
    series:
      a shiftwatch_lag_records topic=t partition=0: 0+9000x15 stale
      b shiftwatch_lag_records topic=t partition=0: _x19 171000+9000x11
      a shiftwatch_records_total topic=t: 0+60000x30
    quiet: [24]
    fires: [25, 30]
    labels: {topic: t}
  one partition stalls while the others catch up:
    series:
      a shiftwatch_lag_records topic=t partition=0: 0+9000x30
      a shiftwatch_lag_records topic=t partition=1: 900000-20000x30
      a shiftwatch_records_total topic=t: 0+60000x30
    fires: [25]
    labels: {topic: t}
  a backlog arrives at once, and shrinks through a move:
    series:
      a shiftwatch_lag_records topic=t partition=0: 0x11 900000-10000x6 stale
      b shiftwatch_lag_records topic=t partition=0: _x20 850000-10000x25
      a shiftwatch_records_total topic=t: 0+60000x45
  it creeps up, and is under a second of the traffic:
    series:
      a shiftwatch_lag_records topic=t partition=0: 20000+500x40
      a shiftwatch_records_total topic=t: 0+6000000x40

ShiftwatchCheckpointStale:
  one partition is no longer saved:
    series:
      a shiftwatch_checkpoint_age_seconds topic=t partition=0: 0+60x10
      a shiftwatch_checkpoint_age_seconds topic=t partition=1: 20x10
      a shiftwatch_checkpoint_interval_seconds: 30x10
    quiet: [7]
    fires: [8]
    labels: {topic: t}
  one worker has a long interval, as in a rollout:
    series:
      a shiftwatch_checkpoint_age_seconds topic=t partition=0: 0+60x14 0+60x14
      a shiftwatch_checkpoint_interval_seconds: 900x29
      b shiftwatch_checkpoint_interval_seconds: 30x29

ShiftwatchRecoveryStuck:
  it stops halfway:
    series: {a shiftwatch_recovery_progress_ratio topic=t partition=0: 0 0.2 0.5x20}
    fires: [12]
    labels: {topic: t}
  it starts over and over, on one worker and then another:
    series:
      a shiftwatch_recovery_progress_ratio topic=t partition=0: 0.1 0.3 0.1 0.3 0.1 0.3 0.1 stale
      b shiftwatch_recovery_progress_ratio topic=t partition=0: _x8 0.1 0.3 0.1 0.3 0.1 0.3 0.1
    fires: [12]
    labels: {topic: t}
  it waits for its turn behind a slow one:
    series:
      a shiftwatch_recovery_progress_ratio topic=t partition=0: 0x20 0.2+0.2x4 1x10
      a shiftwatch_recovery_progress_ratio topic=u partition=0: 0+0.05x19 1x15
  the partition moves, and its recovery is slow and steady:
    series:
      a shiftwatch_recovery_progress_ratio topic=t partition=0: 1x9 stale
      b shiftwatch_recovery_progress_ratio topic=t partition=0: _x10 0+0.03x33 1x15

ShiftwatchDeadLetters:
  every record is rejected:
    series:
      a shiftwatch_dead_letters_total monitor=m reason=not_json: 0+50x10
      a shiftwatch_dead_letters_total monitor=m reason=no_key: 0x10
      a shiftwatch_samples_total monitor=m: 0x10
    fires: [7]
    labels: {monitor: m, reason: not_json}
  one in a thousand, through a restart:
    series:
      a shiftwatch_dead_letters_total monitor=m reason=not_json: 9000+5x9 0+5x20
      a shiftwatch_samples_total monitor=m: 0+5000x9 0+5000x20
  a handful on a slow topic:
    series:
      a shiftwatch_dead_letters_total monitor=m reason=not_json: 0x4 3x20
      a shiftwatch_samples_total monitor=m: 0+1x25

ShiftwatchAlertsOverBudget:
  twenty times the budget, and no process alone has the least count:
    series:
      a shiftwatch_alerts_total monitor=m type=change: 0+1x12 stale
      a shiftwatch_budgeted_false_alarms_total monitor=m: 0+0.05x12 stale
      a2 shiftwatch_alerts_total monitor=m type=change: _x13 0+1x12 12x20
      a2 shiftwatch_budgeted_false_alarms_total monitor=m: _x13 0+0.05x12 0.6x20
    quiet: [25]
    fires: [40]
    labels: {monitor: m}
  five times the budget, beside many silent streams:
    series:
      a shiftwatch_alerts_total monitor=m type=change: 0+5x40
      a shiftwatch_alerts_total monitor=m type=silent: 0+100x40
      a shiftwatch_budgeted_false_alarms_total monitor=m: 0+1x40
  a few true changes in a small fleet:
    series:
      a shiftwatch_alerts_total monitor=m type=change: 0x4 5x35
      a shiftwatch_budgeted_false_alarms_total monitor=m: 0+0.001x40

ShiftwatchInputLost:
  in an old process:
    series:
      a shiftwatch_events_total event=expired_offsets: 0x4 1x65
      a process_start_time_seconds: -9000x70
    quiet: [4, 66]
    fires: [5, 60]
  before the first scrape:
    series: {a shiftwatch_events_total event=expired_offsets: 1x65, a process_start_time_seconds: 0x65}
    quiet: [61]
    fires: [0, 59]
  long ago, and then a clean restart:
    series:
      a shiftwatch_events_total event=expired_offsets: 4x9 0x9
      a process_start_time_seconds: -9000x9 600x9

ShiftwatchStateLost:
  in an old process:
    series:
      a shiftwatch_events_total event=stream_failures: 0x4 1x5
      a process_start_time_seconds: -9000x10
    fires: [5]
    labels: {event: stream_failures}
  again after a restart, so that the counter never seems to move:
    series:
      a shiftwatch_events_total event=empty_changelogs: 2x19
      a process_start_time_seconds: -9000x9 600x9
    quiet: [9]
    fires: [10]
    labels: {event: empty_changelogs}
  harmless events in a young process, beside an old loss in another:
    series:
      a shiftwatch_events_total event=streams_evicted: 0+9x10
      a process_start_time_seconds: 0x10
      b shiftwatch_events_total event=corrupt_states: 3x10
      b process_start_time_seconds: -9000x10

ShiftwatchModelsIgnored:
  an upgrade contradicts them all, until they are calibrated again:
    series: {a shiftwatch_ignored_models: 50x7 0x3}
    quiet: [4, 8]
    fires: [5, 7]
  a starting worker passes over replaced ones:
    series:
      a shiftwatch_events_total event=models_ignored: 50x10
      a shiftwatch_ignored_models: 20 0x9

ShiftwatchMemoryOverLimit:
  it stays over:
    series: {a process_resident_memory_bytes: 1050x9, a shiftwatch_memory_limit_bytes: 1000x9}
    fires: [5]
    labels: {pod: a}
  it is full, with one peak:
    series:
      a process_resident_memory_bytes: 950x4 1050 950x9
      a shiftwatch_memory_limit_bytes: 1000x15
