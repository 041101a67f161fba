"""What a cell of text can hold. The patterns suit both Python's `re` and Arrow's RE2."""

import enum
import functools
import re
import unicodedata


def _number(mark: str, group: str) -> str:
    # Groups of two are the Indian style. A first group never starts with zero.
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}}|[1-9]\d{{0,2}}(?:[ ']\d{{3}})+"
    return rf"[+-]?(?:(?:\d+|{grouped})(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?"


POINT_NUMBER = _number(r"\.", ",")
COMMA_NUMBER = _number(",", r"\.")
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
    r"|\d{4}年\d\d?月\d\d?日"
)
DATE = (
    rf"(?:[A-Z][a-z]{{2,8}},? )?(?:{_DAY})(?:(?:T|,? +){CLOCK})?"
    r"(?: ?(?:Z|UTC|GMT|[A-Z]{1,3}T))?(?: ?[+-]\d\d:?(?:\d\d)?)?|\d{8}T\d{4,6}Z?"
    rf"|[A-Z][a-z]{{2}} {_MONTH} +\d\d? {CLOCK} \d{{4}}"
)
TRUTH = r"(?i:true|false)"

_VALUE = re.compile(f"{POINT_NUMBER}|{COMMA_NUMBER}|{DATE}|{CLOCK}|{TRUTH}")
_MISSING = re.compile(MISSING)
_ORNAMENT = re.compile(r"^'|^R\$|[$€£¥₹%]")


class Kind(enum.IntEnum):
    MISSING = 0
    VALUE = 1  # a number, a date or a time of day
    WORD = 2


@functools.lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    if _MISSING.fullmatch(cell):
        return Kind.MISSING
    return Kind.VALUE if _VALUE.fullmatch(cell) or _VALUE.fullmatch(bare(cell)) else Kind.WORD


def bare(cell: str) -> str:
    """A number without its currency or percent sign, in ASCII digits, and (5) as -5."""
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").replace("’", "'")
    cell = _ORNAMENT.sub("", cell).strip()
    cell = re.sub(r"^([+-]) +", r"\1", cell)
    return re.sub(r"^\( *([\d.,' ]+?) *\)$|^([\d.,]+)-$", r"-\1\2", cell)
