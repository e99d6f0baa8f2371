"""Announces waves to a webhook."""
