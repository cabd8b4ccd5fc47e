"""Packed input, which a small file can blow up beyond any memory."""

from __future__ import annotations

import gzip
import io
from types import SimpleNamespace
from typing import Any, BinaryIO, cast

from symchain import budget

_ALWAYS = 1 << 28


def require_ratio(unpacked: int, packed: int, name: str) -> None:
    if unpacked > _ALWAYS:
        what = f"{name.replace('{}', '')}, which unpacks to {{}} times its size or more,"
        budget.require(
            "unpacking", unpacked / max(packed, 1), what, "Real tables seldom do: check it, or unpack it first"
        )


class Gunzipped(io.RawIOBase):
    def __init__(self, packed: BinaryIO, name: str) -> None:
        self._packed, self._name, self._sizes = packed, name, [0, 0]
        self._stream = gzip.GzipFile(fileobj=cast(BinaryIO, SimpleNamespace(read=self._read_packed)))

    def _read_packed(self, size: int) -> bytes:
        self._sizes[1] += len(data := self._packed.read(size))
        return data

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._sizes[0] += (count := self._stream.readinto(buffer))
        require_ratio(self._sizes[0], self._sizes[1], self._name)
        return count
