"""From records to alerts, with no I/O. `run` and `replay` share it. Start at pipeline.py.

a batch            records, packed, turn
decoding           decode, times, channels, foreign_formats; compiled, in bulk/
finding a stream   routing (compiled), admission (plain), queue
streams in memory  stream, roster, layouts, cache
learning           life_cycle, warm_up, collector, fit_options, remarks, recipe
scoring            scoring, banks, bank, kind, lanes, fits, history
after a crossing   aftermath, explain, rules, holds, ramps
silence            silence, deadlines, clock
what comes out     alerts, muting, counts, failures, trace, view
the table          shelf (its keys), stream_writes (what is written, in which order)
containers         key_index, blobs, growth
start-up           priming
"""
