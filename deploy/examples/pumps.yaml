# The pumps of `shiftwatch simulate`, as deploy/compose.yaml watches them.
bootstrap: 127.0.0.1:9092 # from the host; the stack's own services override it
log_format: text
http_streams: true

monitors:
  - name: pumps
    topics: [pumps]
    # At 500 messages a second, about four false alarms a day in the whole fleet.
    arl: 10000000
