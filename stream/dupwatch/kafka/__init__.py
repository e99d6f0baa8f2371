"""Holds the Faust worker, and the tools that send posts and read dead letters."""
