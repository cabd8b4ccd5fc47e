"""The example files that are installed with the package."""

from __future__ import annotations

from pathlib import Path

from symchain.errors import one_of


def example_file(name: str) -> Path:
    """The path of a shipped file, such as "icu-days.csv". The README beside it gives the credits."""
    folder = Path(__file__).resolve().parents[1] / "data"
    one_of("example file", name, sorted(path.name for path in folder.iterdir() if path.suffix in (".csv", ".toml")))
    return folder / name
