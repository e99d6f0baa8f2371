"""Messages in Confluent's framing, and the schema registry that explains them."""
