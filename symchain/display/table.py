"""One table type behind every printed result: text, HTML, LaTeX, CSV, JSON and data frames."""

from __future__ import annotations

import csv
import html
import io
import json
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeAlias

from symchain.display.escaping import latex_math, latex_text, math_text, spreadsheet_text, terminal_text
from symchain.errors import SymchainError, one_of

# Text, a number in any arithmetic, a formula, or None for an empty cell.
Cell: TypeAlias = Any
Frame: TypeAlias = Any  # of the library that is asked for

_LONGEST_FRACTION_BITS = 130
_PLAIN = "tex2jax_ignore mathjax_ignore"  # so that a notebook takes no label for mathematics


class Typeset(str):
    """A cell that is mathematics already, in LaTeX."""


class Numeral(str):
    """A number that has been written out already, and is aligned as numbers are."""


def _is_sympy(cell: Cell) -> bool:
    return hasattr(cell, "free_symbols")


def _is_long_fraction(cell: Cell) -> bool:
    return getattr(cell, "is_Rational", False) and max(abs(cell.p), cell.q).bit_length() > _LONGEST_FRACTION_BITS


def cell_text(cell: Cell, digits: int = 10) -> str:
    if cell is None:
        return ""
    if isinstance(cell, float):
        if 10**digits <= abs(cell) < 1e12:
            return f"{cell:.0f}"
        # At full length, trailing zeros are kept so that the decimals line up.
        return "NaN" if math.isnan(cell) else f"{cell:{'#' * (digits == 10 and not cell.is_integer())}.{digits}g}"
    if _is_long_fraction(cell):
        return f"{cell.evalf(digits)!s}..."
    try:
        return str(cell)
    except ValueError:  # Python prints no integer of over 4,300 digits
        import sympy

        return f"{sympy.N(cell, digits)!s}..."


def brief(value: Cell) -> str:
    """A value for use in a name. Printing a formula of thousands of terms takes longer than deriving it."""

    def size(part: Cell) -> int:
        return 1 + sum(map(size, part.args)) if len(part.args) < 40 else 1000

    return "a long formula" if _is_sympy(value) and size(value) > 200 else cell_text(value)


def _as_float(cell: Cell) -> float:
    try:
        return float(cell)
    except OverflowError:
        return math.inf if cell > 0 else -math.inf


def _plain(cell: Cell) -> Cell:
    """A cell as JSON and data frames hold it: a number where it is one, otherwise text."""
    if cell is None or isinstance(cell, bool | str):
        return cell
    if isinstance(cell, numbers.Integral) and int(cell).bit_length() < 1000:
        return int(cell)
    if isinstance(cell, numbers.Real) or getattr(cell, "is_number", False):
        return _as_float(cell)
    return str(cell)


def _as_mathematics(cell: Cell) -> str | None:
    if isinstance(cell, Typeset):
        return cell
    return latex_math(cell) if _is_sympy(cell) and not _is_long_fraction(cell) else None


class Table:
    """A titled table with notes, which every result can give.

    Attributes:
        title: What it shows.
        columns: The names of the columns.
        rows: A tuple of cells for each row.
        notes: What the numbers rest on.
    """

    def __init__(
        self, title: str, columns: Iterable[object], rows: Iterable[Sequence[Cell]], notes: Iterable[str] = ()
    ) -> None:
        self.title = title
        self.columns = tuple(map(str, columns))
        self.rows = tuple(tuple(row) for row in rows)
        self.notes = tuple(notes)

    def _is_text(self, column: int) -> bool:
        cells = (row[column] for row in self.rows)
        return any(isinstance(cell, str | tuple) and not isinstance(cell, Numeral) for cell in cells)

    def _shortened(self, most: int | None) -> Sequence[Sequence[Cell]]:
        if most is None or len(self.rows) <= most:
            return self.rows
        return (*self.rows[: most // 2], ("...",) * len(self.columns), *self.rows[-most // 2 :])

    def to_text(self, digits: int = 10, most: int | None = None, notes: bool = True) -> str:
        """The table in aligned columns.

        Args:
            digits: The number of significant digits.
            most: The most rows to show; the middle ones are left out.
            notes: Whether to add the notes below.

        Returns:
            The text.
        """
        cells = [
            [terminal_text(cell_text(cell, digits)) for cell in row] for row in (self.columns, *self._shortened(most))
        ]
        widths = [max(map(len, column)) for column in zip(*cells)]
        pads = [str.ljust if self._is_text(i) else str.rjust for i in range(len(widths))]
        lines = ["  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths)).rstrip() for row in cells]
        footer = [terminal_text(f"Note: {note}") for note in self.notes if notes]
        return "\n".join([terminal_text(self.title), *lines, *footer])

    def _has_formulas(self) -> bool:
        cells = (cell for row in self.rows for cell in row)
        return any(
            isinstance(cell, Typeset) or (_is_sympy(cell) and not getattr(cell, "is_Rational", False)) for cell in cells
        )

    def to_html(self, digits: int = 4, most: int | None = None) -> str:
        """The table for a web page. Labels stay text.

        Args:
            digits: The number of significant digits.
            most: The most rows to show; the middle ones are left out.

        Returns:
            An HTML table, followed by the notes.
        """
        return self._html(digits, most, typeset=False)

    def _html(self, digits: int, most: int | None, typeset: bool) -> str:
        sides = ["left" if self._is_text(i) else "right" for i in range(len(self.columns))]

        def content(cell: Cell) -> str:
            if typeset and (latex := _as_mathematics(cell)):
                return rf'<span class="tex2jax_process mathjax_process">\(\displaystyle {html.escape(latex)}\)</span>'
            return html.escape(cell_text(cell, digits))

        def line(tag: str, row: Sequence[Cell]) -> str:
            cells = (f'<{tag} style="text-align:{side}">{content(cell)}</{tag}>' for side, cell in zip(sides, row))
            return f"<tr>{''.join(cells)}</tr>"

        body = "".join(line("td", row) for row in self._shortened(most))
        notes = "".join(f'<p class="note {_PLAIN}">{html.escape(note)}</p>' for note in self.notes)
        return (
            f'<table class="{_PLAIN}"><caption>{html.escape(self.title)}</caption>'
            f"<thead>{line('th', self.columns)}</thead><tbody>{body}</tbody></table>{notes}"
        )

    def to_latex(self, digits: int = 4) -> str:
        """The table for a paper. Formulas are set as mathematics, and labels stay text.

        Args:
            digits: The number of significant digits.

        Returns:
            A tabular environment.
        """

        def entry(cell: Cell) -> str:
            return f"${latex}$" if (latex := _as_mathematics(cell)) else latex_text(cell_text(cell, digits))

        sides = "".join("l" if self._is_text(i) else "r" for i in range(len(self.columns)))
        head, *body = (" & ".join(map(entry, row)) + r" \\{}" for row in (self.columns, *self.rows))
        body = [line.removesuffix("{}") if i == len(body) - 1 else line for i, line in enumerate(body)]
        return "\n".join([rf"\begin{{tabular}}{{{sides}}}", head[:-2], r"\hline", *body, r"\end{tabular}"])

    def to_csv(self) -> str:
        """The table for a spreadsheet. A label that starts like a formula gets a leading apostrophe.

        Returns:
            The text of a CSV file.
        """
        text = io.StringIO()
        rows = (map(_plain, row) for row in (self.columns, *self.rows))
        csv.writer(text, lineterminator="\n").writerows(
            [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
        )
        return text.getvalue()

    def _distinct_columns(self) -> list[str]:
        names: list[str] = []
        for name in self.columns:  # a state may share its name with a fixed column
            while name in names:
                name += "_"
            names.append(name)
        return names

    def to_json(self) -> str:
        """The table for another program. NaN becomes null.

        Returns:
            A JSON object with a title, rows and notes.
        """

        def entry(cell: Cell) -> Cell:
            cell = _plain(cell)
            if isinstance(cell, float) and not math.isfinite(cell):
                return None if math.isnan(cell) else str(cell)
            return cell

        names = self._distinct_columns()
        rows = [dict(zip(names, map(entry, row))) for row in self.rows]
        return json.dumps({"title": self.title, "rows": rows, "notes": self.notes}, indent=1, ensure_ascii=False)

    def to_frame(self, library: Literal["polars", "pandas"] = "polars") -> Frame:
        """The table for further analysis. Exact numbers become floats, and formulas become text.

        Args:
            library: "polars" or "pandas".

        Returns:
            A data frame.
        """
        one_of("data frame library", library, ("polars", "pandas"))
        columns = {}
        for i, name in enumerate(self._distinct_columns()):
            cells = [_plain(row[i]) for row in self.rows]
            cells = [_as_float(cell) if isinstance(cell, int) and abs(cell) >= 2**63 else cell for cell in cells]
            kind = next((kind for kind in (str, float) if any(isinstance(cell, kind) for cell in cells)), None)
            columns[name] = [kind(cell) if kind and cell is not None else cell for cell in cells]
        try:
            return __import__(library).DataFrame(columns)
        except ImportError:
            raise SymchainError(f"{library} is not installed. Install it, or use to_frame().") from None

    def __repr__(self) -> str:
        return self.to_text(most=80)

    def _repr_html_(self, most: int = 80) -> str:
        return self._html(4, most, self._has_formulas())

    def _repr_latex_(self, most: int = 80) -> str | None:
        """For front ends that set no HTML, such as a notebook's export to PDF."""
        if not self._has_formulas():
            return None
        rows = (self.columns, *self._shortened(most))
        lines = (" & ".join(_as_mathematics(cell) or math_text(cell_text(cell, 4)) for cell in row) for row in rows)
        body = r" \\ ".join(lines)
        return rf"$\displaystyle \begin{{array}}{{{'l' * len(self.columns)}}} {body} \end{{array}}$"


class Printable:
    """Gives a result its terminal, notebook, data frame and LaTeX forms from its `table()`."""

    def table(self) -> Table:
        raise NotImplementedError

    def to_frame(self, *args: object, library: Literal["polars", "pandas"] = "polars", **options: object) -> Frame:
        """The result's `table` for further analysis.

        Args:
            *args: Passed to `table`.
            library: "polars" or "pandas".
            **options: Passed to `table`.

        Returns:
            A data frame.
        """
        return self.table(*args, **options).to_frame(library)

    def to_latex(self, *args: object, **options: object) -> str:
        """The result's `table` in LaTeX.

        Args:
            *args: Passed to `table`.
            **options: Passed to `table`.

        Returns:
            A tabular environment.
        """
        return self.table(*args, **options).to_latex()

    def _preview(self) -> Table:
        return self.table()

    def __repr__(self) -> str:
        return self._preview().to_text(digits=6, most=40)

    def _for_notebook(self) -> Table:
        return self._preview()

    def _repr_html_(self) -> str:
        return self._for_notebook()._repr_html_(most=40)

    def _repr_latex_(self) -> str | None:
        return self._for_notebook()._repr_latex_(most=40)
