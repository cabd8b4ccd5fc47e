"""The outcome of a claim, and the record of claims that `symchain verify` reads."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from symchain.aliases import Expr, Value
from symchain.curves.notation import Notation
from symchain.display.escaping import latex_math, latex_text, markdown_math, markdown_text
from symchain.display.table import Printable, Table, Typeset, cell_text
from symchain.errors import SymchainError, one_of
from symchain.models.chain import Chain
from symchain.models.generator import Generator

_SIGNS = {"=": "=", "≤": r"\le"}


def _rounded(value: Value, digits: int) -> str:
    is_long = getattr(value, "is_Float", False) and value._prec > 3.33 * digits
    return cell_text(value.evalf(digits) if is_long else value, digits)


@dataclass(frozen=True)
class Counterexample:
    """Where a claim fails.

    Attributes:
        chain: A valid model on which it fails, or None if the claim has none.
        values: The parameter values that give that model.
        step: The first step at which it fails there; None for a claim without steps.
        lhs: The left side there.
        rhs: The right side.
    """

    chain: Chain | Generator | None
    values: Mapping[str, Value] = dataclasses.field(hash=False)
    step: int | None
    lhs: Value
    rhs: Value

    def __str__(self) -> str:
        where = "" if self.step is None else f"at step {self.step} "
        values = ", ".join(f"{name} = {value}" for name, value in self.values.items())
        left, right = _rounded(self.lhs, 45), _rounded(self.rhs, 45)
        if left == right:
            left = f"{right} + ({_rounded(self.lhs - self.rhs, 10)})"
        sides = f"the left side is {left} and the right side is {right}"
        return where + sides + (f", with {values}" if values else "")


@dataclass(frozen=True)
class Relation:
    """The inside of a proof: the two sides of its claim, to be set as mathematics when they are shown."""

    left: Notation | Expr
    sign: str
    right: Notation | Expr
    range: str | None = None  # what the claim is for, in LaTeX, if that is not just its steps

    def latex(self, from_step: int | None) -> str:
        left, right = (
            side.latex(from_step is not None) if isinstance(side, Notation) else latex_math(side)
            for side in (self.left, self.right)
        )
        steps = "" if from_step is None else rf" \quad \textrm{{for every }} n \ge {from_step}"
        steps = steps if self.range is None else rf" \quad \textrm{{for every }} {self.range}"
        return f"{left} {_SIGNS[self.sign]} {right}{steps}"


@dataclass(frozen=True, repr=False)
class Proof(Printable):
    """The verdict on a claim. It is true only when the claim is proved.

    Attributes:
        status: "proved", "refuted" or "undecided"; for `check`, "checked" or "failed".
        statement: The claim.
        name: What the script calls it.
        expected: The status that the script states.
        scope: The models and values that the verdict covers.
        from_step: The first step of the claim; None for a claim without steps.
        argument: The reasoning, or why there is no verdict.
        conditions: What a proof rests on, such as divisors that must not be zero.
        counterexample: Where a refuted claim fails.
        work: The generating functions, relations and invariants used, where they are short: pairs of words and a sympy
            formula.
        checked_to: How far exact evaluation found nothing against an undecided claim.
        witness: Valid values of the parameters, which show that a proved claim is about something.

    Example:
        >>> import symchain as sc
        >>> proof = sc.prove(sc.Curve.step() ** 2, sc.Curve.step())
        >>> bool(proof), proof.status, proof.counterexample.step
        (False, 'refuted', 2)
    """

    status: str
    statement: str
    name: str | None = None
    expected: str = "proved"
    scope: str = ""
    from_step: int | None = None
    argument: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()
    counterexample: Counterexample | None = None
    checked_to: int | None = None
    inner: Relation | None = dataclasses.field(default=None, compare=False)
    work: tuple[tuple[str, Expr], ...] = dataclasses.field(default=(), compare=False)
    witness: Mapping[str, Value] | None = dataclasses.field(default=None, compare=False)

    def __bool__(self) -> bool:
        return self.status == "proved"

    @property
    def as_expected(self) -> bool:
        """Whether the status is the one that was stated."""
        return self.status == self.expected

    def _lines(self) -> list[tuple[str, str]]:
        lines = [
            ("Claim", self.statement + ("" if self.from_step is None else f", for every n ≥ {self.from_step}")),
            ("For", self.scope),
            ("Argument", " ".join(self.argument)),
            ("Provided", "; ".join(self.conditions) if self.status == "proved" else ""),
            ("Counterexample", str(self.counterexample or "")),
            (
                "Checked",
                "" if self.checked_to is None else f"no difference to step {self.checked_to}, which is no proof",
            ),
        ]
        return [line for line in lines if line[1]]

    def table(self) -> Table:
        """The claim, its scope, and the argument or counterexample.

        Returns:
            A table with a row for each part.
        """
        return Table(self.name or "Claim", ["status", self.status], self._lines())

    def _mathematics(self) -> list[tuple[str, str]]:
        """The claim and the work, in LaTeX."""
        if self.inner is None:
            return []
        return [("In symbols", self.inner.latex(self.from_step)), *((text, latex_math(x)) for text, x in self.work)]

    def _for_notebook(self) -> Table:
        (label, claim), *others = self._lines()
        typeset = claim if self.inner is None else Typeset(self.inner.latex(self.from_step))
        return Table(
            self.name or "Claim",
            ["status", self.status],
            [(label, typeset), *others, *((text, Typeset(x)) for text, x in self._mathematics()[1:])],
        )

    def __repr__(self) -> str:
        head = self.status.upper() + (f": {self.name}" if self.name else "")
        return "\n".join([head, *(f"  {label}: {text}" for label, text in self._lines())])

    def to_markdown(self) -> str:
        """The verdict as Markdown.

        Returns:
            A heading and a list.
        """
        items = [f"- **{label}:** {markdown_text(text)}" for label, text in self._lines()]
        for label, formula in self._mathematics():
            items.append(f"- **{markdown_text(label)}:** {markdown_math(formula)}")
        return "\n".join([f"### {markdown_text(self.name or 'Claim')} ({self.status})", "", *items])

    def to_latex(self, *args: object, **options: object) -> str:
        """The verdict as LaTeX.

        Args:
            *args: Not used.
            **options: Not used.

        Returns:
            A subsection with a description list.
        """
        items = [rf"\item[{label}] {latex_text(text)}" for label, text in self._lines()]
        items += [rf"\item {latex_text(label)}: $\displaystyle {formula}$" for label, formula in self._mathematics()]
        head = rf"\subsection*{{{latex_text(self.name or 'Claim')} ({self.status})}}"
        return "\n".join([head, r"\begin{description}", *items, r"\end{description}"])


_record: ContextVar[list[Proof] | None] = ContextVar("record", default=None)


@contextmanager
def recording(claims: list[Proof]) -> Iterator[None]:
    token = _record.set(claims)
    try:
        yield
    finally:
        _record.reset(token)


def recorded(proof: Proof) -> Proof:
    one_of("expected outcome", proof.expected, ("proved", "refuted", "undecided", "checked"))
    if (claims := _record.get()) is not None:
        claims.append(proof)
    return proof


def check(name: str, holds: bool | np.bool_) -> Proof:
    """Record a numerical or simulated check for `symchain verify`. It is reported as a check, never as a proof.

    Args:
        name: What `symchain verify` calls the claim.
        holds: The outcome of the check.

    Returns:
        A verdict of "checked" or "failed", which is never true.

    Example:
        >>> import symchain as sc
        >>> sc.check("A third is below a half", 1 / 3 < 1 / 2).status
        'checked'
    """
    if type(holds).__name__ not in ("bool", "BooleanTrue", "BooleanFalse"):
        raise SymchainError(f"The check {name!r} needs True or False; got {type(holds).__name__}.")
    argument = ("This is a check on particular values, not a proof.",)
    return recorded(Proof("checked" if holds else "failed", name, name, "checked", argument=argument))
