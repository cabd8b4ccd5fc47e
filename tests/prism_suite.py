"""Queries on the PRISM benchmark suite (Kwiatkowska, Norman and Parker, 2012), and symchain's way to ask each."""

import gzip
import json
import math
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "benchmarks"
KINDS = ("float", "bounded", "exact", "formula", "box")
POINT = {"p": "3/10"}  # for a formula to which Storm gave no answer


@lru_cache(maxsize=1)
def state_space(name):
    found = json.loads(gzip.decompress((FOLDER / f"{name}.json.gz").read_bytes()))
    keeps_loops = found["kind"] == "dtmc"
    found["rows"] = [
        {int(j): x for j, x in row.items() if keeps_loops or int(j) != i} for i, row in enumerate(found["rows"])
    ]
    return found


class Query(NamedTuple):
    name: str
    kind: str
    states: int
    has_reward: bool
    bound: int
    box: dict
    expected: dict

    def __str__(self):
        return f"{self.name} {self.kind}"

    @property
    def is_rounded(self):
        return self.kind in ("float", "bounded")

    def rows(self):
        """What both sides start from: entries as floats, or else as text."""
        rows = state_space(self.name)["rows"]
        if not self.is_rounded:
            return rows
        number = {text: float(Fraction(text)) for text in {x for row in rows for x in row.values()}}
        return [{j: number[x] for j, x in row.items()} for row in rows]

    def rewards(self):
        space = state_space(self.name)
        target = set(space["target"])
        amounts = {int(state): x for state, x in (space["rewards"] or {}).items() if int(state) not in target}
        return {state: float(Fraction(x)) for state, x in amounts.items()} if self.is_rounded else amounts

    def build(self, rows):
        import symchain as sc

        kind = sc.Chain if state_space(self.name)["kind"] == "dtmc" else sc.Generator
        return kind(dict(enumerate(rows)))

    def ask(self, model, rewards):
        start, target, taboo = (state_space(self.name)[key] for key in ("start", "target", "taboo"))
        if self.kind == "bounded":
            return model.time_to_absorption(start, target, taboo).at(self.bound)
        if self.kind != "box" and self.has_reward:
            return model.expected_reward(start, rewards, taboo=target)
        if self.kind != "box":
            return model.hitting_probability(start, target, taboo)
        if self.has_reward:
            curve = model.reward(start, rewards, taboo=target).cumulative()
        else:
            curve = model.time_to_absorption(start, target, taboo)
        found = curve.bounds(math.inf, {name: tuple(ends) for name, ends in self.box.items()}, "1e-4")
        return [found.lower, found.upper]

    def plain(self, answer):
        """symchain's answer as floats, or as a fraction; a formula as its value at one point."""
        if self.kind == "formula":
            import sympy

            point = self.expected.get("at", POINT)
            answer = answer.xreplace({symbol: sympy.Rational(point[symbol.name]) for symbol in answer.free_symbols})
        return Fraction(int(answer.p), int(answer.q)) if self.kind in ("exact", "formula") else answer

    def agree(self, ours, storm):
        """Storm's floats are good to about 1e-6, and each side's extremes to 1e-4."""
        if self.kind == "box":
            return all(abs(a - b) <= 2e-4 for a, b in zip(ours, storm))
        return math.isclose(ours, storm, rel_tol=1e-5) if self.is_rounded else ours == Fraction(storm)


def queries():
    if not FOLDER.is_dir():
        return []
    return [
        Query(name, kind, model["states"], bool(model["reward"]), model["bound"], model["box"], answer or {})
        for name, model in json.loads((FOLDER / "answers.json").read_text()).items()
        for kind, answer in model["queries"].items()
    ]
