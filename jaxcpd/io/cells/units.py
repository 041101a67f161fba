"""Units after a number, and durations: what they are, and how one converts to another."""

import functools
import re
from collections import Counter
from collections.abc import Sequence

_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}


def _prefixed(base: str) -> dict[str, float]:
    return {prefix + base: size for prefix, size in _PREFIXES.items()}


def _spelled(sizes: dict[str, float]) -> dict[str, float]:
    return {unit: size for units, size in sizes.items() for unit in units.split()}


_SECONDS = _spelled(
    {
        "ns nsec": 1e-9,
        "us μs usec": 1e-6,
        "ms msec msecs millisecond milliseconds": 1e-3,
        "s sec secs second seconds": 1,
        "m min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": 86_400,
        "w week weeks": 604_800,
    }
)
_COUNTS = _spelled({"k K": 1e3, "M MM mn Mio": 1e6, "B G bn Mrd": 1e9, "T": 1e12})
_POWERS = list(enumerate("KMGTP", 1))
_BYTES = _spelled({"B byte bytes": 1, "kB": 1e3})
_BYTES |= {f"{letter}B": 1000.0**power for power, letter in _POWERS}
_BYTES |= {letter + end: 1024.0**power for power, letter in _POWERS for end in ("", "i", "iB")}
# A unit such as m or B stands in two families. Its neighbour in the column tells which is meant.
_FAMILIES = [
    _SECONDS,
    _BYTES,
    _COUNTS | {"": 1.0},
    _prefixed("m") | {"cm": 0.01, "in": 0.0254, "ft": 0.3048, "mi": 1609.344},
    _prefixed("g") | {"t": 1e6, "oz": 28.349523125, "lb": 453.59237, "lbs": 453.59237},
    _prefixed("Pa") | {"hPa": 100.0, "mbar": 100.0, "bar": 1e5, "psi": 6894.757},
    _prefixed("l") | _prefixed("L"),
    _spelled({"ppb": 1, "ppm": 1000}),
    *map(_prefixed, ("V", "A", "W", "Wh", "VA", "J", "N", "Hz", "Ω", "b", "bit", "bits", "bps")),
]
_KELVINS = {"K": (1.0, 0.0), "°C": (1.0, 273.15), "°F": (5 / 9, 459.67 * 5 / 9)}
_KELVINS |= {"C": _KELVINS["°C"], "F": _KELVINS["°F"]}
_KNOWN = {unit for family in _FAMILIES for unit in family if unit} | set(_KELVINS)

_WITH_UNIT = re.compile(r"([+-]?(?:[\d.,' ]*\d)(?:[eE][+-]?\d+)?)( ?)([^\d\s.,:+-]\D{0,11}[23]?)")
_CLOCK = re.compile(
    r"(?:(\d+) days?,? |(\d+)[-.](?=\d+:\d\d:))?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)"
)
_PART = re.compile(r"(\d+(?:[.,]\d+)?) ?([a-zμ]+),? ?")
_PARTS = re.compile(f"(?:{_PART.pattern}){{2,5}}")
_ISO_DURATION = re.compile(r"P(?:\d+D)?T(?:\d+(?:\.\d+)?[HMS]){1,3}")


def split_unit(text: str) -> tuple[str, str]:
    """`1.2 s` as its number and its unit. Any other text has no unit."""
    found = _WITH_UNIT.fullmatch(text)
    return (found[1], found[3]) if found else (text, "")


def is_unit(text: str) -> bool:
    return text.partition("/")[0] in _KNOWN or text.startswith("°")


def seconds_of(text: str) -> float | None:
    """A duration written in parts: `00:04:50`, `4:50`, `0 days 00:04:50`, `4m50s`, `PT4M50S`."""
    if found := _CLOCK.fullmatch(text):
        days, hours = int(found[1] or found[2] or 0), int(found[3] or 0)
        return 86_400 * days + 3600 * hours + 60 * int(found[4]) + float(found[5].replace(",", "."))
    if _ISO_DURATION.fullmatch(text):
        text = text[1:].replace("T", "").lower()
    elif not _PARTS.fullmatch(text):
        return None
    parts = _PART.findall(text)
    if not all(unit in _SECONDS for _, unit in parts):
        return None
    return sum(float(number.replace(",", ".")) * _SECONDS[unit] for number, unit in parts)


def time_of_day(text: str) -> float | None:
    """In seconds. Two parts are hours and minutes here."""
    clock, half = text.rstrip(" APMapm"), text[-2:].lower()
    seconds = seconds_of(clock + ":00" * (clock.count(":") == 1))
    if seconds is None or half not in ("am", "pm"):
        return seconds
    return seconds % 43_200 + 43_200 * (half == "pm")


@functools.lru_cache(maxsize=1024)
def conversion(unit: str, target: str) -> tuple[float, float] | None:
    """The factor and the offset that turn `unit` into `target`, if they measure the same thing."""
    if unit in (target, ""):
        return 1.0, 0.0
    (unit, _, per), (target, _, target_per) = unit.partition("/"), target.partition("/")
    if per != target_per:
        return None
    if unit in _KELVINS and target in _KELVINS:
        (size, zero), (target_size, target_zero) = _KELVINS[unit], _KELVINS[target]
        return size / target_size, (zero - target_zero) / target_size
    for family in _FAMILIES:
        if unit in family and target in family:
            return family[unit] / family[target], 0.0
    return None


def column_unit(name: str, texts: Sequence[str]) -> str:
    """The unit to read a column in. It is the first one written, which a stream knows too."""
    units = ["s" if seconds_of(text) is not None else split_unit(text)[1] for text in texts]
    counts = Counter(filter(None, units))
    if counts.total() <= len(units) / 2:
        return ""
    usual = counts.most_common(1)[0][0]
    related = [unit for unit in counts if conversion(unit, usual)]
    if not set(related) <= set(_COUNTS):
        return related[0]
    if "B" in related and "K" in related and not any(re.search(r"[.,]\d+ ?B", t) for t in texts):
        return "B"  # sizes, as `ls -h` writes them
    # Alone, K may be kelvins and T teslas. Thousands are written with no space, as in 1.4K.
    spaced = any(text.endswith(f" {usual}") for text in texts)
    is_unit_itself = spaced or usual in "GT" or re.search("(?i)temp|kelvin", name)
    if usual == "B" and not any("." in text for text in texts):
        is_unit_itself = True
    return usual if is_unit_itself and counts[usual] > 0.95 * len(units) else ""
