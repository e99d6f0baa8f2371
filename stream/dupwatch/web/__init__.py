"""`dupwatch serve`: the HTTP interface and its page."""
