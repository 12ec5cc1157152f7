"""Everything done through confluent-kafka: topics, plain reading and confirmed sending."""
