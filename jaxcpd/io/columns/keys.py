"""Long tables: which columns say what series a row belongs to, and the rows of each series."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from jaxcpd.io.cells.roles import Role, is_named_id, is_named_source, is_named_time
from jaxcpd.io.cells.table import Table, is_text
from jaxcpd.io.columns.order import as_seconds, as_ticks
from jaxcpd.io.request import FileError
from jaxcpd.text import listed

FEWEST_ROWS = 8  # in a series, on average
_FEWEST_TURNS = 3  # for each series; with no telling name it takes twice as many
_DAY = 86_400
_APART = "\x1f"  # parts the cells of a compound key
_LABELS = (Role.ID, Role.TEXT)


def group_rows(table: Table, ids: Sequence[str]) -> dict[str, np.ndarray]:
    """The rows of each series, by name, in order of first appearance."""
    if not ids:
        return {"": np.arange(table.length)}
    try:
        codes, keys = coded_keys([table.columns[name].cast("string").fill_null("") for name in ids])
    except NotImplementedError:
        raise FileError(f"{listed(ids)} cannot name a series. Pass another --id.") from None
    names = list(map(series_name, keys))
    names = names if len(set(names)) == len(keys) else list(map(repr, keys))
    return dict(zip(names, rows_by_code(codes), strict=True))


def coded_keys(columns: Sequence[Any]) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    """Each row's code, and each code's key. An accent may be part of its letter, or follow it."""
    joint = columns[0] if len(columns) == 1 else pc.binary_join_element_wise(*columns, _APART)
    distinct = joint.dictionary_encode()
    texts = [unicodedata.normalize("NFC", text) for text in distinct.dictionary.to_pylist()]
    codes = {text: code for code, text in enumerate(dict.fromkeys(texts))}
    keys = [tuple(text.split(_APART)) for text in codes]
    return np.array([codes[text] for text in texts])[distinct.indices.to_numpy()], keys


def rows_by_code(codes: np.ndarray) -> list[np.ndarray]:
    """For each code that is there, from the lowest."""
    order = np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def series_name(key: Sequence[str]) -> str:
    return unicodedata.normalize("NFC", "/".join(part or "(blank)" for part in key))


def _joint(codes: Sequence[np.ndarray]) -> np.ndarray:
    """One code for each distinct row of several columns of codes."""
    joint = codes[0]
    for more in codes[1:]:
        joint = pd.factorize(joint * (int(more.max()) + 1) + more)[0]
    return joint


def likely_ids(
    table: Table,
    roles: dict[str, Role],
    numbers: dict[str, np.ndarray],
    index: pd.Index | None,
    fewest_rows: int,
) -> list[str]:
    """Of the columns in `roles`, those that name series. `numbers` are the values of some."""
    counter = None
    if index is None:  # a step or a day's number that starts again serves as well
        counting = (Role.COUNTER, Role.CALENDAR)
        counter = next((name for name in numbers if roles.get(name) in counting), None)
    times = index if counter is None else pd.Index(numbers[counter])
    repeat = times is not None and not times.is_unique and times.duplicated().mean() >= 0.3

    def is_label(name: str) -> bool:
        if roles[name] in _LABELS:
            return name in numbers or is_text(table.columns[name])
        if name not in numbers or roles[name] is Role.CALENDAR or name == counter:
            return False
        if not ((repeat and counter is None) or is_named_source(name)):
            return False
        values = np.nan_to_num(numbers[name])
        return bool((values == values.round()).all())

    labels = {}
    for name in sorted(
        filter(is_label, roles), key=lambda n: (roles[n] not in _LABELS, n in numbers)
    ):
        coded = table.columns[name].dictionary_encode("encode")
        if 1 < len(coded.dictionary) < table.length / fewest_rows + 1 and not is_named_time(name):
            labels[name] = coded.indices.to_numpy().astype(np.int64)
    ids = []
    if repeat and labels:
        codes = pd.factorize(times, use_na_sentinel=False)[0]
        ids = _sharing_times(codes, labels, roles, numbers, table.length / fewest_rows)
    # The finest comes first, as a host implies its region.
    for name in sorted(labels.keys() - ids, key=lambda one: (-labels[one].max(), one)):
        keys = _joint([labels[one] for one in (*ids, name)])
        within = _joint([labels[one] for one in ids]) if ids else None
        if keys.max() < table.length / fewest_rows and takes_turns(
            name, keys, index, within, may_be_value=roles[name] not in _LABELS
        ):
            ids.append(name)
    return [name for name in table.columns if name in ids]


def _sharing_times(
    times: np.ndarray,
    labels: dict[str, np.ndarray],
    roles: dict[str, Role],
    numbers: dict[str, np.ndarray],
    most: float,
) -> list[str]:
    """Where times repeat, the labels for one value of which they do not."""

    def repeats(names: Sequence[str]) -> float:
        return 1 - (_joint([times, *(labels[name] for name in names)]).max() + 1) / len(times)

    def fills(series: int, share: float) -> bool:
        """Whether that many series would each have a row at that share of the times."""
        return bool(series * (times.max() + 1) * share <= len(times))

    # A measurement in whole numbers also tells rows apart, but its values come and go.
    for name, codes in labels.items():
        steady = fills(codes.max() + 1, 0.5) or (np.diff(codes) >= 0).all()
        if (steady or roles[name] is not Role.SIGNAL) and repeats([name]) < 0.01:
            return [name]
    ids: list[str] = []
    for name in sorted(labels, key=lambda n: (roles[n] is Role.SIGNAL, labels[n].max())):
        series = _joint([labels[one] for one in (*ids, name)]).max() + 1
        # The series share most of their times. Kinds of event in a log do not.
        shared = fills(series, 0.5 if name in numbers else 0.25)
        if series <= most and shared and repeats([*ids, name]) < repeats(ids):
            ids.append(name)
            if repeats(ids) < 0.01:
                break
    else:
        return []
    for name in list(ids):  # a region, say, that the shop implies
        if repeats(others := [one for one in ids if one != name]) < 0.01:
            ids = others
    return ids


def takes_turns(
    name: str,
    keys: np.ndarray,
    index: Any,
    within: np.ndarray | None = None,
    may_be_value: bool = False,
) -> bool:
    """Whether the column `name`, with codes `keys` from 0, names series and not a state of one.

    `within` are the codes of the keys known so far, which `keys` must divide further.
    """
    named, count = is_named_source(name), int(keys.max()) + 1
    dated = index is not None and index.dtype.kind in "mM"
    if count <= (1 if within is None else within.max() + 1) or not (named or dated):
        return False
    if index is None or index.dtype.kind not in "iufmM":
        times = np.arange(len(keys))
    else:
        times = as_seconds(index) if dated else as_ticks(index)
    rows = np.argsort(times, kind="stable") if within is None else np.lexsort((times, within))
    keys, times = keys[rows], times[rows]
    turns = 1 + np.count_nonzero(np.diff(keys))
    if turns < _FEWEST_TURNS * count * (1 if named else 2):
        return False
    if named and not may_be_value and turns >= len(keys) / 10:
        return True
    # Each series keeps a beat, with the others' rows between its own.
    rows = np.argsort(keys, kind="stable")
    owners, steps = keys[rows], np.diff(times[rows])
    own = owners[2:] == owners[:-2]
    steady = own & (abs(np.diff(steps)) <= 0.2 * steps[1:])
    total, beats, apart = (
        np.bincount(owners[2:], weights, count)
        for weights in (own, steady, steady & (np.diff(rows)[1:] > 1))
    )
    if np.mean(beats > 0.7 * total) < 0.75 or not (apart > total / 2).any():
        return False
    # So do the days of the week, and the meals of a day.
    return named or is_named_id(name) or bool(np.median(steps[1:][steady]) < 0.9 * _DAY)
