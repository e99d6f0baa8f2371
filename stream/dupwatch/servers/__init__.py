"""Runs local servers, each of which lives for as long as some process uses it."""
