"""Decides what becomes of each post: its match, its cluster, its edits and its expiry. Nothing here knows Redis."""
