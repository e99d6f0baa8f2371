"""Runs the command line for `python -m dupwatch`."""

from dupwatch.cli.main import main

main()
