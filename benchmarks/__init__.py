"""Accuracy and speed beside the peers. Run through `make bench-accuracy` and `make bench-speed`."""
