"""The bus on Kafka.

`client` is the bus itself. The other modules create its topics, secure its connections, and fill two gaps in
aiokafka.
"""
