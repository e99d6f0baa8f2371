"""Decodes messages in Confluent's framing, with the schemas of a schema registry."""
