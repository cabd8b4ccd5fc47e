"""From a path, standard input or an open file to bytes, and from bytes to text."""

from __future__ import annotations

import codecs
import io
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from symchain import budget
from symchain.aliases import TableSource
from symchain.errors import SymchainError, warn
from symchain.findings import flag
from symchain.tables.unpacking import Gunzipped

BLOCK = 1 << 25
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]


def source_name(source: TableSource) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    return str(getattr(source, "name", "the input")) if hasattr(source, "read") else "the data frame"


@contextmanager
def opened(source: TableSource) -> Iterator[Any]:
    """A binary stream that can be peeked at, unpacked if it is gzipped."""
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise SymchainError(f"Expected a file name or an open file; got {type(source).__name__}.")
    try:
        if hasattr(source, "read") or source == "-":
            content = (source if hasattr(source, "read") else sys.stdin.buffer).read()
            stream: Any = io.BufferedReader(io.BytesIO(content.encode() if isinstance(content, str) else content))
        else:
            stream = open(os.path.expanduser(source), "rb")  # noqa: SIM115 (closed just below)
        with stream:
            yield (
                io.BufferedReader(Gunzipped(stream, source_name(source)))
                if stream.peek(2)[:2] == b"\x1f\x8b"
                else stream
            )
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise SymchainError(f"Cannot read {source_name(source)}: {reason}. Check the name and the folder.") from None


def _encoding(head: bytes, notes: list[str]) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    start = head[:2000]
    if start.count(0) > len(start) / 8:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head, final=len(head) < BLOCK)
        return "utf-8"
    except UnicodeDecodeError:
        guess = "cp1252"
    lenient = head[: 1 << 20].decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > 3 * lenient.count("\ufffd"):
        return "utf-8"  # damaged in a place, which decoding will name
    # Western text has accents here and there; whole words of high bytes mean another script.
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", head):
        from charset_normalizer import from_bytes

        best = from_bytes(head[: 1 << 20], cp_isolation=[*_OTHER_SCRIPTS, "cp1250", "cp1252"]).best()
        guess = guess if best is None else best.encoding
    notes.append(
        f"The text is not UTF-8, and is read as {guess}. If labels look wrong, give {flag('encoding', 'cp1250')}."
    )
    warn(notes[-1])
    return guess


def text_blocks(stream: BinaryIO, name: str, encoding: str | None, notes: list[str]) -> Iterator[str]:
    """The text in pieces that end at a line end outside quotes, with line ends made uniform."""
    data, rest, lines = stream.read(BLOCK), "", 0
    encoding = encoding or _encoding(data, notes)
    try:
        b"".decode(encoding) or "a".encode(encoding)
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
    except LookupError:
        raise SymchainError(f"Unknown encoding {encoding!r}. Try utf-8, cp1252 or utf-16.") from None
    if b"\0" in data.rstrip(b"\0") and not codecs.lookup(encoding).name.startswith(("utf-16", "utf-32")):
        raise SymchainError(f"{name} is not a text table. Save it as CSV, xlsx or Parquet.")
    while data:
        following = stream.read(BLOCK)
        try:
            text = rest + decoder.decode(data, final=not following)
        except UnicodeError as error:
            line = lines + data[: getattr(error, "start", 0)].count(b"\n") + 1
            raise SymchainError(
                f"{name}, row {line}: this is not {encoding} text. Give {flag('encoding', 'NAME')}."
            ) from None
        cut = text.rfind("\n") + 1 if following else len(text)
        while following and cut and text.count('"', 0, cut) % 2 and len(text) - cut < 1 << 12:
            cut = text.rfind("\n", 0, cut - 1) + 1
        text, rest, data = text[:cut], text[cut:], following
        lines += text.count("\n")
        what = f"Row {lines + 1} of {name.replace('{}', '')}, with {{}} characters or more,"
        budget.require("line_length", len(rest), what, "Check that the file is a table")
        yield text.rstrip("\0\x1a")
