"""Reduces a post to its wording. What it makes of a text shapes fingerprints, so a change is a format change."""
