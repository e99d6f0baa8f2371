"""Sends whole batches of commands to Redis, whether it is one server, a Sentinel service or a Cluster."""
