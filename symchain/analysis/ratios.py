"""The effects of covariates as a paper gives them: ratios with limits and p-values, in words, a table and a plot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from symchain.aliases import Label
from symchain.analysis.result import Forest, Result
from symchain.analysis.wording import NO_EVENT, figures, p_text, quoted
from symchain.display.table import Table
from symchain.inference.coefficients import Coefficients
from symchain.likelihood.result import ModelFit

_MOST_IN_A_SENTENCE, _MOST_PLOTTED = 2, 40


@dataclass(frozen=True)
class Ratio:
    term: str
    value: float
    lower: float
    upper: float
    p_value: float | None
    move: tuple[Label, Label] | None = None

    def words(self) -> str:
        evidence = "" if self.p_value is None else f"; {p_text(self.p_value)}"
        limits = f"95% limits {figures(self.lower)} to {figures(self.upper)}"
        return f"{figures(self.value)} for {self.term} ({limits}{evidence})"


def term_words(term: str, levels: Mapping[str, Sequence[Label]]) -> str:
    """A category's level with its reference, as in "sex M against F"; or else the step that the ratio is for."""
    for name, own in levels.items():
        for level in own[1:]:
            if term == f"{name}_{level}":
                return f"{name} {level} against {own[0]}"
    return f"one unit of {term}" if term in levels else term


def ratios_of(fitted: Coefficients) -> tuple[str, dict[str, Ratio]]:
    """Their kind, such as "hazard ratio", and the ratio of each coefficient that has one."""
    table = fitted.table()
    place = next((i for i, name in enumerate(table.columns) if name.endswith("ratio")), None)
    if place is None:
        return "ratio", {}
    p_value = table.columns.index("p_value")
    found = {
        row[0]: Ratio(row[0], row[place], row[place + 1], row[place + 2], row[p_value])
        for row in table.rows
        if None not in row[place : place + 3]
    }
    return table.columns[place].replace("_", " "), found


def ratios_of_fit(fitted: ModelFit) -> tuple[str, dict[str, Ratio]]:
    """A model of the user's keeps its own symbols. Otherwise each ratio is named by its move and its term."""
    (kind, found), model = ratios_of(fitted), fitted.inner.formulas.regression
    if model is not None:
        labels, levels = model.states.labels, fitted.inner.segments.design.levels
        for (i, j), names in zip(model.moves.tolist(), model.grid.tolist()):
            for term, name in zip(model.terms, names[1:]):
                if (one := found.get(name)) is not None:
                    numbers = one.value, one.lower, one.upper, one.p_value
                    found[name] = Ratio(term_words(term.name, levels), *numbers, move=(labels[i], labels[j]))
    return kind, found


def _transitions(ratios: Sequence[Ratio]) -> list[str]:
    """An event's own name serves only if no move has another origin, as it might then be taken for all routes."""
    is_plain = all(ratio.move is None or ratio.move[0] == NO_EVENT for ratio in ratios)
    return ["" if x.move is None else quoted(x.move[1:]) if is_plain else f"{x.move[0]} → {x.move[1]}" for x in ratios]


def _sentence(ratios: Sequence[Ratio], kind: str, model: str) -> str:
    moves = [f" of {move}" if move else "" for move in _transitions(ratios)]
    if len(ratios) <= _MOST_IN_A_SENTENCE and len(set(moves)) == 1:
        return f"By {model}, the {kind}{moves[0]} is {', and '.join(ratio.words() for ratio in ratios)}."
    clearest, move = min(zip(ratios, moves), key=lambda pair: 2 if pair[0].p_value is None else pair[0].p_value)
    return f"By {model}, the {kind}{move} is {clearest.words()}, which has the least p of {len(ratios):,}."


def show(result: Result, ratios: Sequence[Ratio], kind: str, model: str) -> None:
    """`model` names the one that they come from."""
    moves = _transitions(ratios)
    has_moves = len(set(moves)) > 1
    result.answer(_sentence(ratios, kind, model))
    rows = [(move, x.term, x.value, x.lower, x.upper, x.p_value)[not has_moves :] for move, x in zip(moves, ratios)]
    columns = ["transition", "for", kind.replace(" ", "_"), "ratio_lower", "ratio_upper", "p_value"][not has_moves :]
    of = f" of {moves[0]}" if moves[0] and not has_moves else ""
    title = f"{kind.capitalize()}s{of}, with 95% limits"
    result.exhibit(Table(title, columns, rows), leads=True)
    if len(ratios) <= _MOST_PLOTTED:
        names = [f"{move}: {x.term}" if has_moves else x.term for move, x in zip(moves, ratios)]
        numbers, ends = [(x.value, x.lower, x.upper) for x in ratios], [x.move and x.move[1] for x in ratios]
        result.figure(Forest(names, numbers, ends, kind), f"A forest plot of the {kind}s", leads=True)
