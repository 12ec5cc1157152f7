"""The speed benchmark: real workers on real Kafka, measured from outside."""
