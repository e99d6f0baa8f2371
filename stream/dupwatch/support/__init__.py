"""Holds small helpers that know nothing of posts or of Redis."""
