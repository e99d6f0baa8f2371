"""What `Index` does beyond reading a post: statistics, clusters, checks, exports and upgrades."""
