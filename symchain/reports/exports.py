"""Models in other tools' languages: Graphviz and PRISM."""

from __future__ import annotations

import re

from symchain.aliases import Expr, State, StateSet
from symchain.arithmetic.rational import RATIONAL
from symchain.display.escaping import terminal_text
from symchain.display.table import cell_text
from symchain.errors import SymchainError
from symchain.findings import flag
from symchain.models.process import Process

_PRISM_WORDS = frozenset(
    """atLeastOneOf atMostOneOf exactlyOneOf
    A bool C ceil clock const ctmc ctmdp deadlock double dtmc E endinit endinvariant endmodule endobservables
    endplayer endrewards endsystem F false filter floor formula func G global I init int invariant label log ma max mdp
    min mod module nondeterministic observable observables of P player Pmax Pmin pomdp popta pow prob probabilistic pta
    R rate rewards Rmax Rmin round S smg state step stochastic system true U W X model""".split()  # noqa: SIM905
)


def _require_model(model: object) -> Process:
    if not isinstance(model, Process):
        raise SymchainError(
            f"A Chain or a Generator can be exported, not {type(model).__name__}. For a fit, use fit.chain."
        )
    return model


def _dot_text(text: object) -> str:
    escaped = terminal_text(str(text)).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return f'"{escaped}"'


def to_graphviz(model: Process, target: StateSet = (), taboo: StateSet = ()) -> str:
    """The state diagram, for Graphviz.

    Args:
        model: A chain or a generator.
        target: States to give a double border.
        taboo: States to give a dashed one.

    Returns:
        The text of a DOT file.

    Example:
        >>> import symchain as sc
        >>> 'n0 -> n1 [label="p"];' in sc.to_graphviz(sc.Chain([[..., "p"], [0, 1]]))
        True
    """
    states = _require_model(model).inner.states
    lines = ["digraph {", "  rankdir=LR;", "  node [shape=box, style=rounded];"]
    for i, (label, wanted, banned) in enumerate(
        zip(states.labels, states.mask(target, "target state"), states.taboo(taboo))
    ):
        marks = ", peripheries=2" * int(wanted) + ', style="rounded,dashed", color=firebrick' * int(banned)
        lines.append(f"  n{i} [label={_dot_text(label)}{marks}];")
    lines += [f"  n{i} -> n{j} [label={_dot_text(cell_text(x, 4))}];" for i, j, x in model.inner.edges()]
    return "\n".join([*lines, "}", ""])


def _identifiers(names: list[str]) -> list[str]:
    """Distinct PRISM identifiers, as near to the names as its rules allow."""
    taken, found = set(_PRISM_WORDS), []
    for name in names:
        word = re.sub(r"^(?![A-Za-z])", "s_", re.sub(r"[^A-Za-z0-9_]", "_", name))
        while word in taken:
            word += "_"
        taken.add(word)
        found.append(word)
    return found


def _prism_expression(expression: Expr, names: dict[str, str]) -> str:
    def text(part: Expr) -> str:
        if part.is_Symbol:
            return names[part.name]
        if part.is_Rational:
            # PRISM's integers have 32 bits, so longer numbers are written as reals.
            top, bottom = (str(RATIONAL.convert(n)) + ".0" * (abs(n) >= 2**31) for n in (part.p, part.q))
            return top if part.q == 1 and part.p >= 0 else f"({top})" if part.q == 1 else f"({top}/{bottom})"
        if part.is_Add or part.is_Mul:
            return f"({(' + ' if part.is_Add else ' * ').join(map(text, part.args))})"
        if part.is_Pow and part.exp.is_Integer:
            return f"({'1/' * bool(part.exp < 0)}({' * '.join([text(part.base)] * abs(int(part.exp)))}))"
        raise SymchainError(
            f"The PRISM language cannot hold {part} exactly. Give its parameters values, then use to_float()."
        )

    return text(expression)


def to_prism(model: Process, start: State | None = None) -> str:
    """The model, for the model checkers PRISM and Storm.

    Args:
        model: A chain or a generator.
        start: The initial state; by default every state is initial.

    Returns:
        The text of a PRISM file, with a label for each state and a constant for each parameter.

    Example:
        >>> import symchain as sc
        >>> sc.to_prism(sc.Chain([[..., "p"], [0, 1]]), start=0).splitlines()[0]
        'dtmc'
    """
    states, matrix = _require_model(model).inner.states, model.inner.entries
    constants = dict(zip(model.parameters, _identifiers(list(model.parameters))))
    lines = ["ctmc" if model.inner.continuous else "dtmc", ""]
    lines += [f"const double {word}; // {name!a}" for name, word in constants.items()]
    initial = "" if start is None else f" init {states.position(start, 'start state')}"
    lines += ["", "module model", f"  state : [0..{len(states) - 1}]{initial};"]
    exact, breaks = matrix.arithmetic if matrix.arithmetic.is_exact else RATIONAL, model.inner.breaks
    if breaks and (model.inner.continuous or start is None):
        raise SymchainError(
            "PRISM has no intensities that change with time. Export at_interval(...) instead."
            if model.inner.continuous
            else f"A chain that changes with the step needs an initial state for PRISM. Give {flag('start')}."
        )
    lines += [f"  step : [0..{max(breaks, default=0)}] init 0;"] * bool(breaks)
    for (since, piece), until in zip(model.inner.pieces.items(), [*breaks[1:], None]):
        guard = f" & step>={since}" * bool(breaks) + f" & step<{until}" * (until is not None)
        tick, matrix = "&(step'=step+1)" * (until is not None), piece.entries
        for i in range(len(states)):
            row = slice(*matrix.row_starts[i : i + 2])
            moves = (
                f"{_prism_expression(exact.public(exact.convert(x)), constants)} : (state'={j}){tick}"
                for j, x in zip(matrix.cols[row], matrix.data[row])
            )
            lines.append(f"  [] state={i}{guard} -> {' + '.join(moves) or 'true'};")
    lines += ["endmodule", "", *(["init true endinit", ""] if start is None else [])]
    words = _identifiers([str(label) for label in states.labels])
    lines += [f'label "{word}" = state={i}; // {label!a}' for i, (word, label) in enumerate(zip(words, states.labels))]
    return "\n".join([*lines, ""])
