"""Analyses posts without storing them, for `compare`, `pairs`, `tune` and the report."""
