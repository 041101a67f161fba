"""Long tables: which columns say what series a row belongs to."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcpd.reading.cells.roles import Role, is_named_time
from jaxcpd.reading.cells.table import Table
from jaxcpd.reading.columns.classifying import Columns
from jaxcpd.reading.columns.numbers import is_text

_FEWEST_ROWS = 8  # in a series, on average


def label_columns(table: Table, columns: Columns) -> list[str]:
    """The columns that could be keys: words and ids first, then whole numbers."""
    named = [name for name, role in columns.roles.items() if role in (Role.ID, Role.TEXT)]
    named.sort(key=lambda name: name in columns.numbers)
    whole = [
        name
        for name, numbers in columns.numbers.items()
        if name not in named and (np.nan_to_num(numbers.values) % 1 == 0).all()
    ]
    return [
        name
        for name in named + whole
        if name not in (columns.time, *columns.asked)
        and columns.roles[name] not in (Role.CALENDAR, Role.GIVEN)
        and not is_named_time(name)
        and (is_text(table.columns[name]) or name in columns.numbers)
    ]


def likely_ids(
    table: Table, columns: Columns, index: pd.Index | None, fewest_rows: int = _FEWEST_ROWS
) -> list[str]:
    """In a long table times repeat, but never for one key."""
    counter = None
    if index is None:  # a step or a day's number that starts again serves as well
        counting = (Role.COUNTER, Role.CALENDAR)
        counter = next((name for name, role in columns.roles.items() if role in counting), None)
        if counter not in columns.numbers:
            return []
        index = pd.Index(columns.numbers[counter].values)
    if index.is_unique or index.duplicated().mean() < 0.3:
        return []
    times, most = _codes(index), table.length / fewest_rows
    labels = {
        name: codes
        for name in label_columns(table, columns)
        if name != counter and 0 < (codes := _codes(table.columns[name].to_pandas())).max() < most
        if counter is None or columns.roles[name] in (Role.ID, Role.TEXT)
    }

    def repeats(names: Sequence[str]) -> float:
        return 1 - _count([times, *(labels[name] for name in names)]) / table.length

    def fills(series: int, share: float) -> bool:
        """Whether that many series would each have a row at that share of the times."""
        return bool(series * (times.max() + 1) * share <= table.length)

    # A measurement in whole numbers also tells rows apart, but its values come and go.
    for name, codes in labels.items():
        steady = fills(codes.max() + 1, 0.5) or (np.diff(codes) >= 0).all()
        if (steady or columns.roles[name] is not Role.SIGNAL) and repeats([name]) < 0.01:
            return [name]
    ids: list[str] = []
    in_turn = sorted(labels, key=lambda n: (columns.roles[n] is Role.SIGNAL, labels[n].max()))
    for name in in_turn:
        series = _count([labels[one] for one in (*ids, name)])
        # The series share most of their times. Kinds of event in a log do not.
        shared = fills(series, 0.5 if name in columns.numbers else 0.25)
        if series <= most and shared and repeats([*ids, name]) < repeats(ids):
            ids.append(name)
            if repeats(ids) < 0.01:
                break
    else:
        return []
    for name in list(ids):  # a region, say, that the shop implies
        if repeats(others := [one for one in ids if one != name]) < 0.01:
            ids = others
    return [name for name in table.columns if name in ids]


def _codes(values: pd.Index | pd.Series) -> np.ndarray:
    return pd.factorize(values, use_na_sentinel=False)[0]


def _count(codes: Sequence[np.ndarray]) -> int:
    """How many distinct rows the columns of codes have together."""
    joint = codes[0]
    for more in codes[1:]:
        joint = pd.factorize(joint * (int(more.max()) + 1) + more)[0]
    return int(joint.max()) + 1
