"""The services on real Kafka, Redis and PostgreSQL: ``python -m benchmarks.services``."""
