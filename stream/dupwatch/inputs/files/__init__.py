"""Reads posts from files, in the many ways in which people save them."""
