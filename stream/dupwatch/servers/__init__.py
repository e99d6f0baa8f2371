"""Local servers that live as long as some process uses them."""
