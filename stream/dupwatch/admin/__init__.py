"""Implements the ops verbs behind `Index`: queries, statistics, erasing, checks, exports and upgrades."""
