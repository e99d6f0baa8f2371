"""Provides the `dupwatch` command, which turns flags into calls of the library and prints the results."""
