"""The fault harness: real workers on real Kafka, disturbed under live traffic."""
