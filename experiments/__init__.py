"""Benchmarks and reproductions. Run `python -m experiments --help` from a checkout."""
