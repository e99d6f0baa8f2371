"""A Redis client for whole batches, on one server, under Sentinel or on a Cluster."""
