"""The example files that are installed with the package."""

from __future__ import annotations

from pathlib import Path

from symchain.errors import one_of


def example_file(name: str) -> Path:
    """Find a file that is installed with the package. The README beside it gives the credits.

    Args:
        name: The file's name, such as "icu-days.csv".

    Returns:
        Its path.

    Example:
        >>> import symchain as sc
        >>> len(sc.read_paths(sc.example_file("icu-days.csv")))
        747
    """
    folder = Path(__file__).resolve().parents[1] / "data"
    one_of("example file", name, sorted(path.name for path in folder.iterdir() if path.suffix in (".csv", ".toml")))
    return folder / name
