"""Reads posts from the forms in which they arrive: JSON messages, files, and messages with a registered schema."""
