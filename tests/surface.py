"""The public surface as plain data. `python tests/surface.py > tests/stored/surface-RELEASE.json` records a release."""

import inspect
import json
import warnings
from functools import cache

import typer

import symchain as sc
from symchain import testing
from symchain.cli.application import application

OPERATORS = (
    "add radd sub rsub mul rmul truediv rtruediv neg abs pow and or invert getitem iter len contains call bool eq hash"
)
_SPECIAL = {f"__{name}__" for name in OPERATORS.split()}


@cache
def results():
    """One of each kind of object that a user can come to hold, by the name of its class."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sc.SymchainWarning)
        paths = sc.read_paths(sc.example_file("icu-days.csv"))
        histories = sc.two_events(1, 1, 1, 1).simulate(50, 2, "0", seed=1)
        fitted, rates = sc.fit(paths, "left"), sc.illness_death(1, 2, 3)
        curve, estimate = fitted.chain.time_to_absorption("breathing", "left"), fitted.time_to_absorption("left")
        survey = sc.simulate_survey(400, seed=1)
        growth = sc.growth_model(survey, "age", truncate=2, measure=None)
        test, proof, interaction = sc.order_test(paths), sc.prove(curve, 0), sc.interaction(histories)
        pairs = {"id": [1, 1, 2, 2, 3, 3], "outcome": [1, 0] * 3, "exposed": [1, 0, 1, 0, 0, 1]}
        model_fit = sc.fit_model(None, sc.Visits([(1, 0, "a"), (1, 1, "a"), (2, 0, "a"), (2, 1, "b")]))
        stays = sc.read_histories(sc.example_file("icu-histories.csv"))
        leaving = sc.Chain([[..., "p"], [0, 1]]).time_to_absorption(0, 1)
        page = sc.report(paths.counts)
        with sc.limits() as limits:
            found = [
                *(paths, paths.counts, histories, survey, sc.EventTimes({"A": [1, None]}, until=[2, 3])),
                *(
                    fitted.chain,
                    rates,
                    sc.PiecewiseGenerator({0: rates}),
                    sc.PiecewiseChain({0: fitted.chain}),
                    fitted.start_distribution(),
                ),
                *(curve, curve.sensitivities(5), rates.transition("well", "ill"), curve.table(), limits),
                *(sc.Visits([(1, 0, "a")]), sc.at("a", 1), sc.at("a", 2).given(sc.at("a", 1))),
                *(fitted, estimate, estimate.at(3), test, test.by_state["breathing"]),
                *(sc.aalen_johansen(histories), interaction, interaction.effects[0]),
                *(growth, growth.future_risk(2, replicates=5, seed=1), sc.conditional_logit(pairs)),
                sc.simulation_study(fitted.chain, "breathing", "left", 10, 5, 3, seed=1),
                *(model_fit, model_fit.given(), sc.cox(stays, ("breathing", "left"), ["sex"])),
                *(
                    sc.AnyChain(["j"]),
                    leaving.bounds(2, {"p": (0, 1)}),
                    leaving.region(2, {"p": (0, 1)}, "1/2", "0.01"),
                ),
                *(page, page.findings[0], next(x.remedies[0] for x in page.findings if x.remedies)),
                *(proof, proof.counterexample, sc.BlockChain(["A"])),
                *(sc.BirthDeath("1/2", "1/2"), sc.derive("2*p", {"a": "p"}), sc.propagate("p", {"p": [1, 2]})),
            ]
    return {next(c.__name__ for c in type(x).__mro__ if c.__name__[0] != "_"): x for x in found}


def _is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("symchain")


def _mapping(owner):
    """The operators that a mapping of ours has from the standard library."""
    bases = [base for base in owner.__mro__ if base.__module__ == "collections.abc"]
    return {name for base in bases for name in _SPECIAL if vars(base).get(name)}


def _members(kind, result):
    if kind == "Event":  # the fields of its private subclasses are not public
        result = type(result).__mro__[-2]
    owner = result if inspect.isclass(result) else type(result)
    inherited = dir(str) if isinstance(result, str) else ["inner"]
    names = [name for name in dir(result) if name[0] != "_" and name not in inherited]
    return names + sorted(
        {name for base in owner.__mro__ if _is_ours(base) for name in _SPECIAL if vars(base).get(name)}
        | _mapping(owner)
    )


def public():
    """Each public name, or Class.member, with what it names."""
    found = {name: getattr(sc, name) for name in sc.__all__}
    found |= {f"testing.{name}": getattr(testing, name) for name in testing.__all__}
    for kind, result in results().items():
        for name in _members(kind, result):
            member = inspect.getattr_static(result, name)
            found[f"{kind}.{name}"] = getattr(result, name) if inspect.isroutine(member) else member
    return found


def is_callable(thing):
    return (inspect.isroutine(thing) or inspect.isclass(thing)) and _is_ours(thing)


def parameters(thing):
    failure = inspect.isclass(thing) and issubclass(thing, Exception)
    named = is_callable(thing) and not failure and not thing.__name__.startswith("__")
    return list(inspect.signature(thing).parameters.values()) if named else []


def _spelt(parameter):
    """As in a signature, with a leading / where it must be named."""
    marks = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**", parameter.KEYWORD_ONLY: "/"}
    default = "a function" if callable(parameter.default) else repr(parameter.default)
    return marks.get(parameter.kind, "") + parameter.name + f"={default}" * (parameter.default is not parameter.empty)


def _flags(command):
    """Each flag, with = where it takes a value and ... where it may be repeated."""
    options = [param for param in command.params if param.param_type_name == "option"]
    return sorted(flag + "=" * (not p.is_flag) + "..." * p.multiple for p in options for flag in p.opts)


def surface():
    return {
        "names": {name: " ; ".join(map(_spelt, parameters(thing))) for name, thing in public().items()},
        "details": {name: " ".join(sorted(results()[name].details)) for name in ("Estimate", "TestResult")},
        "commands": {name: " ".join(_flags(c)) for name, c in typer.main.get_command(application()).commands.items()},
    }


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
