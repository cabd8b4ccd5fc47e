"""The one door of a public object.

Every other member without an underscore is promised to users. So what the package's own layers need of a chain, a
curve, an estimate or a sample is gathered in a small class of its own, which the public object holds as `inner`.
"""

from __future__ import annotations

from typing import TypeVar

Public = TypeVar("Public")


def around(kind: type[Public], inner: object, **attributes: object) -> Public:
    """A public object around what is already checked, without its constructor's reading of users' input."""
    public = object.__new__(kind)
    public.__dict__.update(inner=inner, **attributes)
    return public
