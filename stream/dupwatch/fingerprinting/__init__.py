"""Text to fingerprints. Nothing here knows Redis or Kafka."""
