"""Workbook cells that hold no value: errors, and formulas that were never calculated. Readers see them as empty."""

from __future__ import annotations

import re

_CELL = re.compile(rb"<((?:\w+:)?)c\s([^>]*?)(?<!/)>(.*?)</\1c>", re.S)
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?>([^<]*)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_ERROR = re.compile(rb"""\bt=["']e["']""")
_MARK = re.compile(r"(#[A-Z/0_]+[!?]?)(?: in cell ([A-Z]+\d+))?")
_ERRORS = ("#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!")
_UNCALCULATED = "#FORMULA!"


def flaw_in(text: str) -> str | None:
    """What is wrong with a cell, with the remedy."""
    if (found := _MARK.fullmatch(text)) is None or not (found[2] or text in _ERRORS):
        return None
    if found[1] == _UNCALCULATED:
        return (
            f"the formula in cell {found[2]} was never calculated. Open the workbook in a spreadsheet program, and "
            "save it."
        )
    return f"{text} is a spreadsheet's error, not a value. Correct the formula."


def marked(xml: bytes, stale: bool) -> tuple[bytes, list[str]]:
    """The sheet with each flaw written out as text, and those texts. #N/A stays a missing value.

    Programs that cannot calculate store 0 for every formula, and flag the workbook as `stale`.
    """
    if not _FORMULA.search(xml) and not _ERROR.search(xml):
        return xml, []
    results = (_VALUE.search(cell[3]) for cell in _CELL.finditer(xml) if _FORMULA.search(cell[3]))
    stale = stale and all(value is None or value[1] in (b"", b"0") for value in results)
    marks: list[str] = []

    def mark(cell: re.Match[bytes]) -> bytes:
        value, address = _VALUE.search(cell[3]), re.search(rb"""\br=["'](\w+)""", cell[2])
        empty = not (value and value[1]) and not re.search(rb"""\bt=["'](str|inlineStr)""", cell[2])
        if _ERROR.search(cell[2]) and value and re.fullmatch(rb"#[A-Z/0_]+[!?]?", value[1]):
            what = value[1].decode()
        elif _FORMULA.search(cell[3]) and (stale or empty):
            what = _UNCALCULATED
        else:
            return cell[0]
        place = address[1] if address else b"A0"
        marks.append(f"{what} in cell {place.decode()}")
        text = what if what == "#N/A" else marks[-1]
        attributes, p = re.sub(rb"""\b[ts]=["']\w+["']""", b"", cell[2]), cell[1]
        return b'<%bc %b t="inlineStr"><%bis><%bt>%b</%bt></%bis></%bc>' % (p, attributes, p, p, text.encode(), p, p, p)

    return _CELL.sub(mark, xml), marks
