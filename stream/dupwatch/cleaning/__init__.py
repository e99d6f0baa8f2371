"""Reduces a post's text to its wording. Fingerprints are made from that, so a change here changes them."""
