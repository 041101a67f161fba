"""What a cell of text can hold. The patterns suit both Python's `re` and Arrow's RE2."""

import enum
import functools
import re
import unicodedata
from collections.abc import Sequence

from jaxcpd.io.cells.units import is_unit, seconds_of, split_unit


def _number(mark: str, group: str) -> str:
    # Groups of two are the Indian style. A first group never starts with zero.
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}}|[1-9]\d{{0,2}}(?:[ ']\d{{3}})+"
    return rf"[+-]?(?:(?:\d+|{grouped})(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?"


POINT_NUMBER = _number(r"\.", ",")
COMMA_NUMBER = _number(",", r"\.")
ANY_NUMBER = f"{POINT_NUMBER}|{COMMA_NUMBER}"
EITHER_NUMBER = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"  # 1,234 and 1.234 each have two readings
MISSING = (
    r"(?i:|[-–—.?*]+|[+-]?nan|[+-]?(?:inf|infinity|∞)|na|n/a|n\.a\.?|<na>|nat|null|\(null\)|\\n"
    r"|none|nil|missing|#n/a|#nv|#div/0!|#(?:value|ref|num|null|wert)!|#name\?)"
)
CLOCK = r"\d{1,3}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-zA-Z]*\.?"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{4}[-/]\d\d|\d\d?/\d{4}"
    rf"|\d{{4}}[- ]?Q[1-4]|\d\d?[-. /]*{_MONTH}[-, /]*\d{{2,4}}|\d{{4}}[- ]{_MONTH}(?:[- ]\d\d?)?"
    rf"|{_MONTH}[- ](?:\d\d?(?:st|nd|rd|th)?,? )?\d{{2,4}}"
    r"|\d{4}年\d\d?月\d\d?日|\d{4}[- ]?[Ww]\d\d?(?:-?[1-7])?|[Ww]\d\d?[- /]\d{4}"
    r"|Q[1-4][- /]\d{4}|\d{4}[- ]?M\d\d?|\d{4}-\d\d-\d\d/\d{4}-\d\d-\d\d"
)
DATE = (
    rf"(?:[A-Z][a-z]{{2,8}},? )?(?:{_DAY})(?:(?:[T:_]|,? +){CLOCK})?"
    r"(?: ?(?:Z|UTC|GMT|[A-Z]{1,3}T))?(?: ?[+-]\d\d:?(?:\d\d)?)?|\d{8}[T:_]\d{4,6}Z?"
    rf"|[A-Z][a-z]{{2}} {_MONTH} +\d\d? {CLOCK} \d{{4}}"
)
TRUTH = r"(?i:true|false)"

_VALUE = re.compile(f"{ANY_NUMBER}|{DATE}|{CLOCK}|{TRUTH}")
_DATE = re.compile(DATE)
_COMMENT = re.compile(r"(?:#+|//|%+(?= )) *(?:(?i:columns|fields|names) *[:=] *)?")
_MISSING = re.compile(MISSING)
_UNDETECTED = re.compile(r"(?i)< ?(lo[dqr]|lloq|m?[dr]l)|b[dq]l|blo?[dq]")
_ORNAMENT = re.compile(r"^'|^[<>≤≥]=?(?= ?[-+$€£]?[.,]?\d)|^R\$|[$€£¥₹%]|(?<=\d)[*#†]$")


class Kind(enum.IntEnum):
    MISSING = 0
    VALUE = 1  # a number, a date or a time of day
    WORD = 2
    QUANTITY = 3  # a number with a unit, or a duration in parts


@functools.lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    if _MISSING.fullmatch(cell):
        return Kind.MISSING
    if _VALUE.fullmatch(cell) or _VALUE.fullmatch(text := bare(cell)):
        return Kind.VALUE
    number, unit = split_unit(text)
    measured = is_unit(unit) and _VALUE.fullmatch(number)
    return Kind.QUANTITY if measured or seconds_of(text) is not None else Kind.WORD


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def is_comment(row: Sequence[str]) -> bool:
    """Whether a row starts with a comment's mark. A lone # is a name, and #N/A a missing value."""
    if row[0] == "#":
        return not any(row[1:])
    return bool(_COMMENT.match(row[0])) and not _MISSING.fullmatch(row[0])


def is_remark(row: Sequence[str]) -> bool:
    """A comment, but not a row under a label such as #12."""
    return is_comment(row) and not row[0][1:2].isdigit()


def uncommented(cell: str) -> str:
    found = _COMMENT.match(cell)
    return cell[found.end() :] or cell if found else cell


def as_point_number(text: str) -> str:
    """A true 1.234, from a sheet or from JSON, must not be open to the reading 1234."""
    return text + "0" if text[-4:-3] == "." and text[-3:].isdigit() else text


def bare(cell: str) -> str:
    """A number without its sign of currency, percent, bound or footnote, and (5) as -5."""
    if _UNDETECTED.fullmatch(cell):
        return "0"
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").replace("’", "'")
    cell = _ORNAMENT.sub("", cell).strip()
    cell = re.sub(r"^([+-]) +", r"\1", cell)
    return re.sub(r"^\( *([\d.,' ]+?) *\)$|^([\d.,]+)-$", r"-\1\2", cell)
