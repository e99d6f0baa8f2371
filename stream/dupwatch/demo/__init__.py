"""Runs dupwatch on an example feed, with servers of its own."""
