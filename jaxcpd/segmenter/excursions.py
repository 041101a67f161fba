"""`min_length`: a shorter segment is treated as missing rows, and the rest is decided again."""

import dataclasses
from collections.abc import Callable

import numpy as np

from jaxcpd.segmenter.decision import Decision

_MOST_ROUNDS = 4


def passed_over(
    decision: Decision, table: np.ndarray, least: int, again: Callable[[np.ndarray], Decision]
) -> Decision:
    """Merely dropping an excursion's edges would lose a lasting shift that begins with one."""
    table, hidden = np.array(table, np.float64), np.zeros(len(table), bool)
    for _ in range(_MOST_ROUNDS):
        edges = np.array(sorted([0, *_rows(decision), len(table)]))
        lengths = np.diff(edges)
        beside = np.pad(lengths, 1, constant_values=len(table))
        # Never two neighbours, since one may grow by the other's loss.
        brief = (lengths < least) & (lengths <= beside[:-2]) & (lengths < beside[2:])
        if not (brief.repeat(lengths) & ~hidden).any():
            break
        hidden |= brief.repeat(lengths)
        table[hidden] = np.nan
        if (revised := again(table)).problem:
            break
        decision = revised
    kept: list = []
    for finding in sorted(decision.findings, key=lambda one: -one.strength):
        if all(
            abs(finding.row - row) >= least for row in (0, len(table), *(one.row for one in kept))
        ):
            kept.append(finding)
    return dataclasses.replace(decision, findings=tuple(sorted(kept, key=lambda one: one.row)))


def _rows(decision: Decision) -> list[int]:
    """Both edges of an excursion count, though `direction` shows only one."""
    return [*(finding.row for finding in decision.findings), *decision.unwanted]
