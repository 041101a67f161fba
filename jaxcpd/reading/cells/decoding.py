"""Finds the encoding of a text file."""

import codecs
import io
import re

from jaxcpd.reading.request import FileError, Notify

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CYRILLIC_WORD = re.compile(rb"[\xa8\xb0\xc0-\xdf]?[\xb3\xb8\xba\xbf\xe0-\xff]*")
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]


def open_text(data: bytes, encoding: str | None, notify: Notify) -> io.TextIOWrapper:
    """The text, with every kind of line ending turned into a newline."""
    if encoding is None:
        encoding = marked_encoding(data) or guessed_encoding(data, notify)
    elif not _decodes(data, encoding):
        raise FileError(f"it is not {encoding} text. Pass another --encoding, or leave it out.")
    if codecs.lookup(encoding).name == "utf-8":
        encoding = "utf-8-sig"
    return io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 every second byte of a digit is zero.
    even, odd = data[:4096:2], data[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def guessed_encoding(data: bytes, notify: Notify) -> str:
    head = data[:4096]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 50 or not head.strip(b"\0"):
        raise FileError("it is not text, Parquet, xlsx or npy. Save it as one of those.")
    if data.isascii() or _decodes(data, "utf-8"):
        return "utf-8"
    # Digits say nothing about a code page, and would drown the few words that do.
    fields = re.split(rb'[\r\n\t,;"]', data[: 2**20])
    words = b" ".join(dict.fromkeys(field for field in fields if not field.isascii()))
    as_utf8 = words.decode("utf-8", "replace")
    damaged = as_utf8.count("\ufffd")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) >= 2 * damaged:
        encoding = "utf-8"
    elif not re.search(rb"[\x80-\xff]{3}", words) and _decodes(words, "cp1252"):
        encoding = "cp1252"  # accents and signs stand alone, unlike words of another script
    elif all(map(_CYRILLIC_WORD.fullmatch, re.findall(rb"[\x80-\xff]{2,}", words))):
        encoding = "cp1251"  # a few words are too few for statistics, but capitals tell
    else:
        from charset_normalizer import from_bytes

        best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else "cp1252"
    notify(f"some bytes are not UTF-8; read it as {encoding}. If names look wrong, pass --encoding")
    return encoding


def _decodes(data: bytes, encoding: str) -> bool:
    blocks = (data[start : start + 2**22] for start in range(0, len(data), 2**22))
    try:
        for _ in codecs.iterdecode(blocks, encoding):
            pass
    except UnicodeError:
        return False
    return True
