"""The index in Redis. Nothing here knows Kafka; keys.py describes the data model."""
