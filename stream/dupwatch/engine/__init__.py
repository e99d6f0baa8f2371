"""Runs behind `Detector`: it takes batches of posts from text to verdict, and looks after the index."""
