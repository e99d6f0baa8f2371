"""Offline views of posts: comparisons, pairs, tuning and reports."""
