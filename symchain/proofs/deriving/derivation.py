"""derive: a formula for one quantity in terms of others, with its proof."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from symchain import budget
from symchain.aliases import Entry, Expr, Value
from symchain.arithmetic.entries import read, vector_of
from symchain.curves.curve import Curve
from symchain.curves.indices import indices_of
from symchain.curves.recurrences import NotLinear
from symchain.curves.time_curve import TimeCurve
from symchain.display.escaping import latex_math, latex_text, markdown_math, markdown_text
from symchain.display.table import Printable, Table, Typeset, brief
from symchain.errors import LimitError, NoValueError, SymchainError, listing
from symchain.models.process import Process
from symchain.portable import Portable
from symchain.proofs.any_length.birth_death import BirthDeath, formula_of
from symchain.proofs.any_length.lengths import Lengths
from symchain.proofs.any_length.sums import closed
from symchain.proofs.any_length.terms import Terms
from symchain.proofs.any_length.verdict import without_conditions
from symchain.proofs.deriving import impossible, relations, searches
from symchain.proofs.deriving.searches import Candidate, Search
from symchain.proofs.every_chain.any_chain import AnyChain
from symchain.proofs.every_chain.excursions import excursions
from symchain.proofs.every_chain.unfolding import StandIn
from symchain.proofs.identities import prove
from symchain.proofs.in_time.sides import as_curve
from symchain.proofs.in_time.verdict import twin_in_steps
from symchain.proofs.proof import Proof, recorded, recording
from symchain.proofs.sampling import Sampler
from symchain.proofs.sides import Model, Side, bounded_by, is_infinite, sides_of, sources_of
from symchain.proofs.two_indices import at_index

_HIGHEST_DEGREE = 8
_MOST_CANDIDATES = 4


@dataclass(frozen=True, repr=False)
class Derivation(Printable):
    """What `derive` found. It is true only when a formula is derived.

    Attributes:
        status: "derived"; "impossible", where no formula exists; or "undecided".
        formula: The formula in sympy, by the names of the known quantities. A curve f stands in it as f(n) or f(t),
            and is 0 before step 0.
        result: The same, rebuilt from the known quantities: a curve, or a formula in the model's parameters.
        proof: The proof, whose `from_step` says from where the formula holds.
        argument: How the formula is to be read; why there is none; or how far the search went.
    """

    status: str
    formula: Expr | None = None
    result: Value = dataclasses.field(default=None, compare=False)
    proof: Proof | None = None
    argument: tuple[str, ...] = ()
    _wanted: str = ""
    _known: Mapping[str, str] = dataclasses.field(default_factory=dict, hash=False)
    _function: Callable[..., np.ndarray] | None = dataclasses.field(default=None, compare=False)

    def __bool__(self) -> bool:
        return self.status == "derived"

    def lambdify(self) -> Callable[..., np.ndarray]:
        """The formula as a numpy function.

        Returns:
            A function of the known quantities, in their order or by name. A curve is given as its values from step 0,
            along the last axis. Where the formula needs later values than were given, it is NaN.
        """
        if (function := self._function) is None:
            raise SymchainError(
                "Only a formula of numbers, of steps, or of values at one time can take arrays. Use result.lambdify()."
                if self
                else f"There is no formula: the status is {self.status!r}."
            )
        names = list(self._known)

        def evaluate(*arguments: npt.ArrayLike, **named: npt.ArrayLike) -> np.ndarray:
            values = dict(zip(names, arguments)) | named
            if len(arguments) + len(named) != len(names) or values.keys() != set(names):
                raise SymchainError(f"This function takes one value, or array, for each of {listing(names)}.")
            try:
                arrays = np.broadcast_arrays(*(np.asarray(values[name], dtype=float) for name in names))
                with np.errstate(all="ignore"):
                    return function(dict(zip(names, arrays)))
            except (TypeError, ValueError, IndexError):
                raise SymchainError(
                    f"Give {listing(names)} as numbers that broadcast; a curve, as its values from step 0 to beyond "
                    "any step that the formula names."
                ) from None

        return Portable(evaluate)

    def _lines(self) -> list[tuple[str, str]]:
        lines = [
            ("Wanted", self._wanted),
            ("Known", "; ".join(f"{name} is {text}" for name, text in self._known.items())),
        ]
        return lines + [("Argument" if not self else "Note", text) for text in self.argument]

    def table(self) -> Table:
        """The formula, what its names stand for, and its proof.

        Returns:
            A table with a row for each part.
        """
        rows: list[Sequence[Value]] = [*self._lines()]
        if self.proof is not None:
            rows = [("Formula", self.formula), *rows, *self.proof.table().rows]
        return Table("Derivation", ["status", self.status], rows)

    def _for_notebook(self) -> Table:
        rows = [(label, Typeset(latex_math(x)) if label == "Formula" else x) for label, x in self.table().rows]
        work = [(text, Typeset(latex_math(x))) for text, x in (self.proof.work if self.proof is not None else ())]
        return Table("Derivation", ["status", self.status], rows + work)

    def __repr__(self) -> str:
        return "\n".join([self.status.upper(), *(f"  {label}: {text}" for label, text in self.table().rows)])

    def to_markdown(self) -> str:
        """The derivation as Markdown.

        Returns:
            A heading and a list, and then the proof.
        """
        items = [f"- **{label}:** {markdown_text(text)}" for label, text in self._lines()]
        if self.proof is not None:
            items += [f"- **Formula:** {markdown_math(latex_math(self.formula))}", "", self.proof.to_markdown()]
        return "\n".join([f"### Derivation ({self.status})", "", *items])

    def to_latex(self, *args: object, **options: object) -> str:
        """The derivation as LaTeX.

        Args:
            *args: Not used.
            **options: Not used.

        Returns:
            A subsection with a description list, and then the proof.
        """
        items = [rf"\item[{label}] {latex_text(text)}" for label, text in self._lines()]
        if self.proof is not None:
            items.append(rf"\item[Formula] $\displaystyle {latex_math(self.formula)}$")
        lines = [rf"\subsection*{{Derivation ({self.status})}}", r"\begin{description}", *items, r"\end{description}"]
        return "\n".join(lines if self.proof is None else [*lines, self.proof.to_latex()])


@dataclass(frozen=True)
class _Problem:
    """`searches` sample the quantities, and `obstacle` shows, where it can, that no formula exists."""

    searches: Callable[[], Sequence[Search]]
    obstacle: Callable[[], str | None]
    is_quick_obstacle: bool = False


def _of_numbers(quantity: Entry, known: Mapping[str, Entry], chain: Model | None) -> _Problem:
    sources = sources_of([quantity, *known.values()], chain)
    values = vector_of([read(x) for x in (quantity, *known.values())])
    if not values.arithmetic.is_exact or any(isinstance(read(x), float) for x in (quantity, *known.values())):
        raise SymchainError(
            'A quantity holds floats, and rounded numbers prove nothing. Write them exactly, like "0.1".'
        )
    wanted, *others = map(values.arithmetic.public, values.data)
    return _Problem(
        lambda: searches.among_numbers(list(values.data), wanted, dict(zip(known, others))),
        lambda: impossible.by_gradient(wanted, others, sources),
        is_quick_obstacle=True,
    )


def _of_any_length(quantity: Side, known: Mapping[str, Side], chain: BirthDeath) -> _Problem:
    wanted, *others = (formula_of(x, chain.inner.top, "A quantity") for x in (quantity, *known.values()))
    sides, span = without_conditions([wanted, *others], chain.inner.span)

    def among_atoms() -> list[Search]:
        forms = Terms([closed(side, span) for side in sides], span).forms
        return searches.among_numbers(forms, wanted, dict(zip(known, others)))

    def obstacle() -> str | None:
        lengths = range(span.first_length, span.first_length + 8)
        return impossible.by_two_lengths(list(Lengths(chain, sides, "=", span, ()).values(lengths)))

    return _Problem(among_atoms, obstacle, is_quick_obstacle=True)


def _of_curves(quantity: Side, known: Mapping[str, Side], chain: Model | None) -> _Problem:
    given = [quantity, *known.values()]
    (wanted, *others), _ = sides_of(given, sources_of(given, chain), None)

    def obstacle() -> str | None:
        curves = [at_index(x, 2) if indices_of(x.inner.node) else x for x in (wanted, *others)]
        sampler = Sampler(sum(curves[1:], curves[0]), Curve.constant(0), 0, bool, interior=True)
        if sampler.stand_in is not None:
            curves = StandIn(curves, sampler.stand_in.source, 1).sides
        return impossible.by_two_models(curves[0], curves[1:], sampler, prove)

    return _Problem(
        lambda: list(searches.InSteps(wanted, dict(zip(known, others)), excursions(wanted.inner)).searches()), obstacle
    )


def _of_time_curves(quantity: Side, known: Mapping[str, Side], chain: Model | None) -> _Problem:
    wanted, *others = (as_curve(x, "t") for x in (quantity, *known.values()))
    twin = twin_in_steps(sum(others, wanted), sources_of([], chain), None)
    return _Problem(
        lambda: searches.in_time(wanted, dict(zip(known, others))),
        lambda: impossible.by_two_models(
            wanted, others, Sampler(twin, Curve.constant(0), 0, bool, interior=True), prove
        ),
    )


def _search(problem: _Problem, proving: Callable[[Candidate], Proof]) -> tuple[Candidate | None, Proof | None, str]:
    """By rising degree, and among equals the formula with the fewest terms."""
    ways, reached, doubt = problem.searches(), 0, ""
    for degrees in ((top, bottom) for top in range(1, _HIGHEST_DEGREE + 1) for bottom in sorted({0, top - 1, top})):
        within = [x for x in ways if degrees[0] <= x.highest_degree]
        if not (within := [x for x in within if relations.count_terms(x.variables, degrees) <= relations.MOST_TERMS]):
            continue
        try:
            with budget.timed():
                found = [(x, way) for way in within for x in relations.simplest(way.samples, way.variables, degrees)]
        except LimitError:
            break
        reached = max(reached, degrees[1] if len(within) == len(ways) else 0)
        for relation, way in sorted(found, key=lambda pair: pair[0].size[0] + pair[1].extra_terms)[:_MOST_CANDIDATES]:
            if (candidate := way.candidate(relation)) is None:
                continue
            if not candidate.has_every_value():
                continue
            if proof := proving(candidate):
                return candidate, proof, ""
            if proof.status == "undecided":
                return None, None, f"Samples suggest {candidate.formula}, but that is not proved. {proof.argument[0]}"
            doubt = f" Samples suggested {candidate.formula}, which is false."
    return None, None, f"No quotient of polynomials up to degree {reached} fits, and none is shown not to exist.{doubt}"


def derive(
    quantity: Curve | TimeCurve | Entry,
    known: Mapping[str, Curve | TimeCurve | Entry],
    *,
    chain: Process | AnyChain | BirthDeath | None = None,
    name: str | None = None,
) -> Derivation:
    """Find the simplest formula for a quantity in terms of others, and prove it; or show that there is none.

    Numbers combine by sums, products and quotients. Curves do so step by step, together with their lags and running
    sums; or by convolution.

    Args:
        quantity: A curve in steps or time, or a number such as a mean time, without floats.
        known: The quantities to write it in, by the names that the formula is to use.
        chain: The model that numbers came from, which says which parameter values are valid.
        name: What `symchain verify` calls the proof.

    Returns:
        The derivation, which is true only when a formula is derived.

    Example:
        >>> import symchain as sc
        >>> every = sc.AnyChain(["a"], irreducible=True)
        >>> share = every.stationary_distribution()["a"]
        >>> sc.derive(every.mean_passage_time("a", "a"), {"pi": share}, chain=every).formula
        1/pi
    """
    if not isinstance(known, Mapping) or not known or not all(isinstance(x, str) and x.isidentifier() for x in known):
        raise SymchainError('Give the known quantities by names such as "f" or "pi_a", as in {"f": passage}.')
    given = [quantity, *known.values()]
    is_of_curves = any(isinstance(x, Curve | TimeCurve) for x in given)
    if is_of_curves and (taken := sorted(set(known) & {"n", "t", "z"})):
        raise SymchainError(f"In a formula of curves, {taken[0]} is the variable. Give that quantity another name.")
    if any(map(is_infinite, given)):
        raise SymchainError("A quantity is infinite, so no formula holds it. For a mean time, give given_arrival=True.")
    if isinstance(chain, BirthDeath):
        problem = _of_any_length(quantity, known, chain)
    elif any(isinstance(x, TimeCurve) for x in given):
        problem = _of_time_curves(quantity, known, chain)
    else:
        problem = (_of_curves if is_of_curves else _of_numbers)(quantity, known, chain)
    wanted, *texts = (getattr(x, "name", None) or brief(x) for x in given)
    outcome = Derivation("undecided", _wanted=wanted, _known=dict(zip(known, texts)))

    def proving(candidate: Candidate) -> Proof:
        return prove(candidate.left, candidate.right, candidate.first, chain=chain, name=name)  # type: ignore[arg-type]

    def obstacle() -> str | None:
        with contextlib.suppress(LimitError, NotLinear), budget.timed():
            return problem.obstacle()
        return None

    with recording([]):  # candidates that fail are no claims of the user's
        candidate, proof, reason = None, None, ""
        if (why := obstacle() if problem.is_quick_obstacle else None) is None:
            try:
                candidate, proof, reason = _search(problem, proving)
            except (LimitError, NotLinear, NoValueError) as error:
                reason = str(error)
            why = None if candidate or problem.is_quick_obstacle else obstacle()
    if candidate is None or proof is None:
        if why is None:  # a script that asks for a formula, and gets none, has not come out as stated
            recorded(Proof("undecided", f"A formula for {wanted}", name, argument=(reason,)))
        return dataclasses.replace(
            outcome, status="undecided" if why is None else "impossible", argument=(why or reason,)
        )
    return dataclasses.replace(
        outcome,
        status="derived",
        formula=candidate.formula,
        result=bounded_by(candidate.result, quantity.inner.sources)
        if isinstance(quantity, Curve)
        else candidate.result,
        proof=recorded(proof),
        argument=(candidate.reading,) if candidate.reading else (),
        _function=candidate.function and Portable(candidate.function),
    )
