"""The model file: a chain or generator as TOML that people can edit, with nothing lost on the way."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
import re
import tomllib
import warnings
from collections.abc import Callable
from typing import Any

from symchain.aliases import Entry, FileSource, Label, State
from symchain.arithmetic.entries import read
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.multiprecision import GUARD_DIGITS, multiprecision
from symchain.arithmetic.parsing import FUNCTIONS, parse, rebuild
from symchain.arithmetic.rational import RATIONAL
from symchain.display.output import write_whole
from symchain.errors import SymchainError, listing, one_of, unknown, whole_number
from symchain.models.chain import Chain, PiecewiseChain
from symchain.models.clock import Table, timed
from symchain.models.columns import Columns, Moment
from symchain.models.generator import AnyModel, Generator, PiecewiseGenerator, model_around
from symchain.models.process import Process
from symchain.models.transitions import Transitions
from symchain.samples.states import States
from symchain.samples.times import exact_time
from symchain.tables.decoding import opened, source_name, text_blocks

FORMAT, VERSION = "symchain-model", 3
_KINDS = {"chain": Chain, "generator": Generator}
_KEYS = (
    "format",
    "version",
    "kind",
    "arithmetic",
    "digits",
    "states",
    "assumptions",
    "rows",
    "pieces",
    "over_time",
    "width",
    "clock",
    "starts",
    "tunnels",
    "by_state",
)
_FIRST_IN = dict.fromkeys(_KEYS[-7:-4], 2) | dict.fromkeys(_KEYS[-4:], 3)  # the version that brought each key


class _Decimal(str):
    """A TOML float, kept as it was typed."""


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")


def _key(label: State) -> str:
    return str(label) if re.fullmatch(r"[A-Za-z0-9_-]+", str(label)) else _string(str(label))


def _label_text(label: State) -> str:
    if isinstance(label, tuple):
        return f"[{', '.join(map(_label_text, label))}]"
    if label is not None and type(label) not in (str, int, float, bool):
        raise SymchainError(f"The state {label!r} cannot be saved. Use strings, numbers or tuples of them as labels.")
    return "{}" if label is None else _string(label) if isinstance(label, str) else repr(label).lower()


def _label(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_label, value))
    return None if value == {} else float(value) if isinstance(value, _Decimal) else value


def _entry_text(arithmetic: Any) -> Callable[[Any], str]:
    if arithmetic.name == "mpmath":
        return lambda x: _string(arithmetic.context.nstr(x, arithmetic.digits + GUARD_DIGITS + 5))
    if arithmetic.name != "symbolic":
        return lambda x: repr(float(x)) if arithmetic is FLOAT else _string(str(x))
    from sympy.printing.str import StrPrinter

    printer = type("Printer", (StrPrinter,), {"_print_Exp1": lambda *_: "exp(1)"})()
    return lambda x: _string(printer.doprint(x.expression()))


def _rows_text(piece: Transitions, prefix: str) -> list[str]:
    matrix, labels, lines = piece.entries, piece.states.labels, []
    text = _entry_text(matrix.arithmetic)
    for i, label in enumerate(labels):
        row = slice(*matrix.row_starts[i : i + 2])
        entries = (f"{_key(labels[j])} = {text(x)}" for j, x in zip(matrix.cols[row], matrix.data[row]))
        lines += ["", f"[{prefix}rows.{_key(label)}]", *entries]
    return lines


def _value_text(value: Entry) -> str:
    return _string(repr(value) if isinstance(value, float) else str(value))


def _moment_text(moment: Moment) -> str:
    return str(moment) if moment == int(moment) else _string(str(moment))


def _stored(inner: Transitions) -> Transitions:
    """A symbolic model is stored as its one matrix and its tables. Numbers are stored as they are, piece by piece."""
    is_template = inner.template is not None and inner.entries.arithmetic.name == "symbolic"
    return inner.as_template() if is_template else inner


def _tables(inner: Transitions, stored: Transitions) -> tuple[list[str], list[str]]:
    """The lines for the top of the file, and the sections."""
    columns, top, sections = inner.columns, [], []
    usual = stored.moments if inner.continuous and stored.breaks else tuple(range(len(columns.moments)))
    if columns.moments and (columns.moments != usual or (stored.breaks and stored is not inner)):
        top.append(f"starts = [{', '.join(map(_moment_text, columns.moments))}]")
    if columns.by_time:
        sections += ["", "[over_time]"]
        sections += [f"{_key(name)} = [{', '.join(map(_value_text, x))}]" for name, x in columns.by_time.items()]
    if tunnels := inner.states.tunnels:
        top.append(f"tunnels = [{', '.join(_label_text((name, members)) for name, members in tunnels.items())}]")
    for name, values in columns.by_state.items():
        sections += ["", f"[by_state.{_key(name)}]"]
        sections += [f"{_key(label)} = {_value_text(x)}" for label, x in values.items() if label in inner.states]
    return top, sections


def _body(inner: Transitions) -> list[str]:
    if not inner.breaks:
        return _rows_text(inner, "")
    lines = []
    for since, piece in inner.pieces.items():
        lines += ["", "[[pieces]]", f"since = {_moment_text(since)}", *_rows_text(piece, "pieces.")]
    return lines


def _is_faithful(loaded: Transitions, saved: Transitions) -> bool:
    """exp(a x) exp(b x) is written exp((a + b) x), which loads as a new function. So the texts count too."""
    if model_around(loaded) == model_around(saved):
        return True
    text = _entry_text(field := saved.entries.arithmetic)
    same_symbols = loaded.entries.arithmetic.parameters == field.parameters
    return same_symbols and all(parse(json.loads(text(x))) == x.expression() for x in saved.entries.data)


def model_text(model: Process) -> str:
    if not isinstance(model, Process):
        raise SymchainError(
            f"A Chain or a Generator can be saved, not {type(model).__name__}. For a fit, save fit.chain."
        )
    stored = _stored(model.inner)
    top, sections = _tables(model.inner, stored)
    body = sections + _body(stored)
    hinges = any(re.search(r'= ".*\b(Abs|Min|Max|abs|min|max)\(', line) for line in body)
    matrix, labels = stored.entries, model.states
    field: Any = matrix.arithmetic
    if len(set(map(str, labels))) < len(labels):
        raise SymchainError(
            "Two states print alike, such as 1 and '1', so they cannot be told apart in a file. Rename one."
        )
    rounding: Any = model.inner.rounding if model.parameters else field
    version = 2 if model.inner.breaks or model.inner.columns.by_time or hinges else 1  # the oldest that can hold it
    if top or model.inner.columns.by_state or (model.parameters and not rounding.is_exact):
        version = 3
    lines = [
        f'format = "{FORMAT}"',
        f"version = {version}",
        f'kind = "{"generator" if model.inner.continuous else "chain"}"',
    ]
    lines += [] if rounding.is_exact else [f'arithmetic = "{rounding.name}"']
    lines += [f"digits = {rounding.digits}"] if rounding.name == "mpmath" else []
    lines.append(f"states = [{', '.join(map(_label_text, labels))}]")
    for name, symbol in sorted(getattr(field, "symbols", {}).items()):
        if facts := [f"{k} = {str(v).lower()}" for k, v in symbol._assumptions_orig.items() if k != "commutative"]:
            lines.append(f"assumptions.{_key(name)} = {{ {', '.join(facts)} }}")
    content = "\n".join(lines + top + body) + "\n"
    try:
        faithful = field.name != "symbolic" or _is_faithful(_stored(parse_model(content, "the model").inner), stored)
    except SymchainError:
        faithful = False
    if not faithful:
        raise SymchainError(
            "The model would not load as it is. Use plain names for parameters, and only the functions "
            + ", ".join(FUNCTIONS)
            + "."
        )
    return content


def _symbols(assumptions: Any) -> dict[str, Any]:
    import sympy

    try:
        return {
            name: sympy.Symbol(name, **{k: bool(v) for k, v in facts.items()}) for name, facts in assumptions.items()
        }
    except (AttributeError, TypeError, ValueError):
        raise SymchainError(
            "The assumptions are not understood. Write them like assumptions.p = { positive = true }."
        ) from None


def _pieces(document: dict[str, Any], piece: Callable[[Any], Any], kind: str) -> Transitions:
    """One table of rows, or a list of pieces."""
    if (pieces := document.get("pieces")) is None:
        return piece(document).inner
    if (
        "rows" in document
        or not isinstance(pieces, list)
        or not all(isinstance(x, dict) and set(x) == {"since", "rows"} for x in pieces)
    ):
        raise SymchainError(
            "Write each of [[pieces]] with since = TIME and its own [pieces.rows.STATE], and no other rows."
        )
    by_time = {str(x["since"]) if kind != "chain" else whole_number(x["since"], "since"): piece(x) for x in pieces}
    if len(by_time) < len(pieces):
        raise SymchainError("Two pieces have the same since. Keep one.")
    return (PiecewiseChain if kind == "chain" else PiecewiseGenerator)(by_time).inner  # type: ignore[arg-type]


def _tunnels(document: dict[str, Any], states: States) -> States:
    pairs = _label(document.get("tunnels", []))
    if not isinstance(pairs, tuple) or not all(
        isinstance(x, tuple) and len(x) == 2 and isinstance(x[1], tuple) and x[1] for x in pairs
    ):
        raise SymchainError('Give each tunnel its name and its states, as in tunnels = [["ill", ["ill 1", "ill 2"]]].')
    for _, members in pairs:
        states.mask(list(members))
    return States(states.labels, dict(pairs))


def _columns(document: dict[str, Any], inner: Transitions, state: Callable[[str], Label]) -> Columns:
    by_time, by_state = document.get("over_time", {}), document.get("by_state", {})
    if not (isinstance(by_time, dict) and all(isinstance(x, list) and x for x in by_time.values())):
        raise SymchainError("[over_time] gives each symbol a list of values, as in age = [50, 51, 52].")
    if not (isinstance(by_state, dict) and all(isinstance(x, dict) for x in by_state.values())):
        raise SymchainError('[by_state.NAME] gives a symbol its value in each state, as in "ill 1" = 0.3.')
    if len(timing := [key for key in ("width", "clock", "starts") if key in document]) > bool(by_time):
        raise SymchainError(
            f"{timing[-1]} says when the rows of [over_time] begin, and nothing else may. Leave it out."
        )
    if "width" in document and not inner.continuous:
        raise SymchainError("width is the length of an interval in a generator's [over_time]. Leave it out.")
    by_state = {name: {state(x): str(value) for x, value in values.items()} for name, values in by_state.items()}
    if not by_time:
        return Columns(by_state=by_state)
    table: Table = {name: tuple(map(str, values)) for name, values in by_time.items()}
    if len(counts := set(map(len, table.values()))) > 1:
        raise SymchainError(f"The lists for {listing(table)} must be equally long.")
    if "starts" in document:
        starts = document["starts"] if isinstance(document["starts"], list) else []
        moments = [inner.moment(str(x) if inner.continuous else x, "A start") for x in starts]
        if moments[:1] != [0] or moments != sorted(set(moments)) or {len(moments)} != counts:
            raise SymchainError("starts has a step or time for each row of [over_time], rising from 0. Correct it.")
    elif inner.continuous and inner.breaks:
        if {len(moments := list(inner.breaks))} != counts:
            raise SymchainError("[over_time] does not have one value of each symbol for each piece. Correct it.")
    else:
        if (width := exact_time(str(document.get("width", 1)))) is None or width <= 0:
            raise SymchainError(f"The width must be a positive number; got {document['width']!r}.")
        with warnings.catch_warnings(action="ignore") if inner.breaks else contextlib.nullcontext():
            table, moments = timed(table, document.get("clock"), width if inner.continuous else 1, inner.continuous)
    return Columns(tuple(moments), table, by_state)


def _model(document: dict[str, Any], normalize: bool) -> AnyModel:
    if document.get("format") != FORMAT:
        raise SymchainError(f'This is not a model file: it lacks the line format = "{FORMAT}".')
    if whole_number(document.get("version"), "The version", 1) > VERSION:
        raise SymchainError(
            f"The file has version {document['version']}, and this release reads {VERSION}. Upgrade symchain."
        )
    for key in document:
        one_of("key", key, _KEYS)
    kind = document.get("kind", "chain")
    arithmetic = document.get("arithmetic", "exact")
    one_of("kind", kind, tuple(_KINDS))
    one_of("arithmetic", arithmetic, ("exact", "symbolic", "float", "mpmath"))
    for key, version in _FIRST_IN.items():
        if key in document and document["version"] < version:
            raise SymchainError(f"{key} belongs to version {version}. Write version = {version}.")
    if not isinstance(document.get("states", []), list):
        raise SymchainError('The states must be a list, such as ["well", "ill"].')
    states = list(map(_label, document["states"])) if "states" in document else None
    by_text = {str(label): label for label in states or ()}
    symbols = _symbols(document["assumptions"]) if "assumptions" in document else {}
    field = {"float": FLOAT}.get(arithmetic) or (
        multiprecision(whole_number(document.get("digits", 50), "digits", 1)) if arithmetic == "mpmath" else None
    )

    def state(text: str) -> Any:
        if states is not None and text not in by_text:
            raise unknown("state", text, by_text)
        return by_text.get(text, text)

    def entry(value: Any, a: str, b: str) -> Any:
        if value == "...":
            return ...
        if isinstance(value, bool):
            raise SymchainError(f"The entry from {a!r} to {b!r} is {str(value).lower()}. Write a number or a formula.")
        if field is FLOAT and isinstance(value, _Decimal):
            return float(value)
        number = read(
            value.replace("_", "") if isinstance(value, _Decimal) else value, f"The entry from {a!r} to {b!r}"
        )
        number = rebuild(number, symbols) if symbols and hasattr(number, "free_symbols") else number
        is_formula = hasattr(number, "free_symbols") and number.free_symbols
        return number if field is None or is_formula else field.convert(number)

    def piece(part: Any) -> Any:
        rows = part.get("rows") if isinstance(part, dict) else None
        if not isinstance(rows, dict) or not all(isinstance(row, dict) for row in rows.values()):
            raise SymchainError(
                "The rows are missing. Write a table [rows.STATE] for each state, with lines NEXT = ENTRY."
            )
        table = {state(a): {state(b): entry(value, a, b) for b, value in row.items()} for a, row in rows.items()}
        with (
            warnings.catch_warnings(action="ignore") if "over_time" in document else contextlib.nullcontext()
        ):  # n or t
            return Chain(table, states, normalize=normalize) if kind == "chain" else Generator(table, states)

    inner = _pieces(document, piece, kind)
    columns, parameters = _columns(document, inner, state), inner.entries.arithmetic.parameters
    inner = dataclasses.replace(inner, states=_tunnels(document, inner.states), rounding=field or RATIONAL)
    if not columns.names.isdisjoint(parameters):
        inner = inner.tabulated(columns)
    elif "rows" in document and len(columns.moments) > 1 and "starts" not in document:
        raise unknown("parameter", next(iter(columns.by_time)), parameters)
    else:
        inner = dataclasses.replace(inner, columns=columns)
    if field is not None and inner.entries.arithmetic is not field and not inner.entries.arithmetic.parameters:
        inner = inner.to(field)
    return model_around(inner)


def parse_model(text: str, name: str, normalize: bool = False) -> AnyModel:
    try:
        return _model(tomllib.loads(text.lstrip("\ufeff"), parse_float=_Decimal), normalize)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise SymchainError(
            f'{name} is not valid TOML: {error}. Put formulas and fractions in quotes, as in "1/3".'
        ) from None
    except SymchainError as error:
        raise type(error)(f"{name}: {error}") from None


def save_model(model: Chain | Generator | PiecewiseChain | PiecewiseGenerator, path: str | os.PathLike[str]) -> None:
    """Write a chain or generator as a model file, keeping exact numbers and symbols as they are.

    Args:
        model: A chain or a generator.
        path: The file to write, whole or not at all.

    Example:
        >>> import symchain as sc
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sc.save_model(sc.illness_death(), f"{folder}/model.toml")
        ...     sc.load_model(f"{folder}/model.toml") == sc.illness_death()
        True
    """
    write_whole(path, model_text(model))


def load_model(source: FileSource, *, normalize: bool = False, encoding: str | None = None) -> AnyModel:
    """Open a model file of any released version.

    Args:
        source: A file's name, "-" for standard input, or an open file.
        normalize: Whether to divide each row by its sum.
        encoding: The text encoding, where it is not UTF-8.

    Returns:
        The chain or generator.

    Example:
        >>> import symchain as sc
        >>> len(sc.load_model(sc.example_file("reproductive.toml")).states)
        27
    """
    with opened(source) as stream:
        text = "".join(text_blocks(stream, source_name(source), encoding, []))
    return parse_model(text, source_name(source), normalize)
