"""Turns wording into fingerprints and search keys. Nothing here knows Redis or Kafka."""
