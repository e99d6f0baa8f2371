"""Reading posts from files as people save them."""
