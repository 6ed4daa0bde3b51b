"""Reading text as editors and spreadsheets save it."""

import codecs
import os
import re
import sys
from pathlib import Path

from dnpo_cli.errors import InputError

MAX_FILE_BYTES = 20_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u2060\ufeff\u00ad\x1a", "")
    | dict.fromkeys("\u201c\u201d", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | {"\ufb01": "fi"}
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The path `-` is standard input."""
    try:
        with open(sys.stdin.fileno() if str(path) == "-" else path, "rb", closefd=str(path) != "-") as stream:
            size = os.fstat(stream.fileno()).st_size  # 0 for a pipe
            data = b"" if size > limit else stream.read(size or limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit // 10**6} MB")
    return data


def read_text(path: Path, errors: str = "strict", limit: int = MAX_FILE_BYTES) -> str:
    """`errors` is as for `bytes.decode`."""
    data = read_bytes(path, limit)
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding, errors)
        except UnicodeError:
            continue
        if "\0" not in text:
            return plain(re.sub(r"\r+\n|\r", "\n", text))
    raise InputError(f"{path}: this is not a text file in UTF-8, UTF-16 or Windows-1252")


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    if b"\0" in data[:200]:  # UTF-16 without a mark: one byte of each ASCII character is zero
        return ("utf-16-be",) if data[:200:2].count(0) > data[1:200:2].count(0) else ("utf-16-le",)
    return ("utf-8", "cp1252")


def plain(text: str) -> str:
    """Replace the minus signs, spaces and quotes that come with text pasted from a PDF.

    Unicode's own normalization is not used: it would turn Z0 with a superscript 2 into Z02.
    """
    return text.translate(_LOOKALIKES)
