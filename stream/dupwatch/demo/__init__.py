"""A self-contained run of the main job on an example feed."""
