# Kafka, Redis and PostgreSQL are yours to provide. docs/operations.md says how to make the Secret.
apiVersion: v1
kind: ConfigMap
metadata:
  name: wattfair
data:
  WATTFAIR_KAFKA: kafka:9092
  WATTFAIR_PARTITIONS: "32"
  WATTFAIR_LOG_FORMAT: json
  WATTFAIR_LOG_LEVEL: info
