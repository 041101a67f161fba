"""pandas tables that hold many series, one below another or row about."""

from collections.abc import Hashable, Sequence
from typing import Any

from jaxcpd.io.cells.roles import is_named_calendar, is_named_id, is_named_time
from jaxcpd.io.frames.lengths_of_time import time_index


def time_level(table: Any) -> int | None:
    """The level of a panel's index that is its time. None if the table is no panel."""
    index = table.index
    if index.nlevels < 2 or len(index) == 0:
        return None
    dated = [at for at, level in enumerate(index.levels) if _holds_times(level)]
    named = [at for at, name in enumerate(index.names) if is_named_time(str(name))]
    time = (dated or named or [index.nlevels - 1])[-1]
    others = [str(name) for at, name in enumerate(index.names) if at != time]
    # Year and month, or date and hour, are parts of one time.
    if all(is_named_calendar(name) or (is_named_time(name) and len(dated) < 2) for name in others):
        return None
    # A label that is new in every row names no series.
    labelled = index.droplevel(time).is_unique and index.get_level_values(time).is_unique
    return None if labelled and len(index) > 1 else time


def is_unlabelled(index: Any) -> bool:
    """Whether nothing but its several levels suggests that an index is a panel's."""
    levels = getattr(index, "levels", ())
    return bool(len(levels)) and not any(index.names) and not any(map(_holds_times, levels))


def split_panel(table: Any) -> dict[Hashable, Any]:
    """The series of a table indexed by series and time, in order of first appearance."""
    if (time := time_level(table)) is None:
        return {}
    index = table.index
    others = [at for at in range(index.nlevels) if at != time]
    # A year or an hour beside the series' name is part of the time too.
    return _split(table, [at for at in others if not is_named_calendar(str(index.names[at]))])


def _split(table: Any, keys: list[int]) -> dict[Hashable, Any]:
    groups = table.groupby(
        level=keys if len(keys) > 1 else keys[0], sort=False, dropna=False, observed=True
    )
    return {key: series.droplevel(keys) for key, series in groups}


def split_long_table(table: Any, given: Sequence[Hashable] | None) -> dict[Hashable, Any]:
    """The series of a table whose labels and ids tell apart rows of one time, or take turns.

    That is the form a panel takes in libraries that have no index. `given` columns explain, and
    take no turns. It is None for a stream's chunk, which is too short to show turns.
    """
    import pandas as pd

    from jaxcpd.io.columns.keys import takes_turns

    if table.ndim == 1 or table.index.dtype.kind not in "mM" or not len(table):
        return {}
    kinds = {name: pd.api.types.infer_dtype(column) for name, column in table.items()}
    keys = [
        name
        for name, kind in kinds.items()
        if kind in ("string", "categorical") or (kind == "integer" and is_named_id(str(name)))
    ]
    if not 0 < len(keys) < len(kinds):
        return {}
    panel = table.set_index(keys, append=True)
    if not table.index.is_unique and panel.index.is_unique:
        return split_panel(panel)
    keys = [
        name
        for place, name in enumerate(kinds)
        if name in keys and given is not None and name not in given and place not in given
        if takes_turns(
            str(name), table[name].factorize(use_na_sentinel=False)[0], time_index(table.index)
        )
    ]
    return _split(table.set_index(keys, append=True), list(range(1, len(keys) + 1))) if keys else {}


def _holds_times(level: Any) -> bool:
    return level.dtype.kind in "mM" or level.inferred_type in ("period", "date", "datetime")
