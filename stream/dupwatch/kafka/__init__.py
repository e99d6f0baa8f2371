"""The Faust worker and the tools beside it."""
