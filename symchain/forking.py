"""polars does not survive a fork once its threads run: the child waits for them for ever."""

from __future__ import annotations

import os
import sys

_state = {"used": False, "running": False, "forked": False}


def _look() -> None:
    """Others may have used polars too, which only the names of its threads show."""
    _state["running"] = _state["used"]
    if "polars" in sys.modules and os.path.isdir("/proc/self/task"):
        for task in os.listdir("/proc/self/task"):
            try:
                with open(f"/proc/self/task/{task}/comm") as name:
                    _state["running"] |= name.read().strip().removeprefix("polars-").isdigit()
            except OSError:  # the thread has ended
                continue


def _in_child() -> None:
    _state["forked"] |= _state["running"]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_look, after_in_child=_in_child)


def polars_would_hang() -> bool:
    """Ask just before using polars."""
    _state["used"] = True
    return _state["forked"]
