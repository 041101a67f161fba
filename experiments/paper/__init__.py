"""`python -m experiments paper`: the paper's tables and figures. See docs/results.md."""

from experiments.paper.command import main

__all__ = ["main"]
