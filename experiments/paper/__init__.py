"""`python -m experiments paper`: the paper's tables and figures. See docs/reproduction.md."""

from experiments.paper.command import main

__all__ = ["main"]
