"""Holds the HTTP interface and the page of `dupwatch serve`."""
