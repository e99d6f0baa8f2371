"""Keeps an index in Redis. Every change is committed to one journal, and then applied to the shards."""
