"""Says whether posts match. It is plain code with no Redis in it, and rule.py is the place to start reading."""
