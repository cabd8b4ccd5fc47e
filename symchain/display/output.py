"""Output files are written whole or not at all."""

from __future__ import annotations

import os
import re
import uuid
from pathlib import Path

from symchain.errors import SymchainError


def _descriptor(path: str) -> int | None:
    """The open stream that a name such as /dev/stdout stands for. The file behind it must not be replaced."""
    for _ in range(40):
        if match := re.fullmatch(r"/(?:dev|proc/\w+)/fd/(\d+)|/dev/std(out|err)", path):
            return int(match[1]) if match[1] else 1 + (match[2] == "err")
        if not os.path.islink(path):
            break
        path = os.path.abspath(os.path.join(os.path.dirname(path), os.readlink(path)))
    return None


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> None:
    if not isinstance(path, str | os.PathLike):
        raise SymchainError(f"Expected a file name to write to; got {path!r}.")
    data = content.encode() if isinstance(content, str) else content
    if (descriptor := _descriptor(os.path.abspath(path))) is not None:
        try:
            with open(descriptor, "wb", closefd=False) as stream:
                stream.write(data)
        except BrokenPipeError:
            pass
        except OSError as error:
            raise SymchainError(f"Cannot write {path}: {error.strerror}.") from None
        return
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise SymchainError(f"Cannot write {path}: it is not an ordinary file. Give a file name.")
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(data)
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise SymchainError(f"Cannot write {path}: {error.strerror}. Check the folder and its rights.") from None
    finally:
        if draft.exists():
            draft.unlink()
