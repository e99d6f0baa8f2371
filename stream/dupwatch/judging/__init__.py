"""What is stored of a post, and every decision about it. Nothing here knows Redis."""
