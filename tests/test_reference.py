"""Every public callable says what it means, takes and returns, and every public name has an example that runs."""

import doctest
import inspect
import re

import pytest
import surface

import symchain as sc
from symchain import testing

NAMES = {name: getattr(sc, name) for name in sc.__all__} | {name: getattr(testing, name) for name in testing.__all__}


def gaps(thing):
    text = inspect.getdoc(thing) or ""
    if not text or text.startswith(getattr(thing, "__name__", "?") + "("):  # a dataclass's own
        return ["a docstring"]
    described = "the package's own use" in text or (
        inspect.isclass(thing) and "Attributes:" in text and "Args:" not in text
    )
    wanted = [] if described else [p.name for p in surface.parameters(thing) if p.name not in ("other", "inner")]
    returns = inspect.isroutine(thing) and thing.__annotations__["return"] != "None"
    return [name for name in [*wanted, *["Returns"] * returns] if not re.search(rf"^[ *]*{name}:", text, re.M)]


def test_every_public_callable_and_property_is_described():
    things = {name: x for name, x in surface.public().items() if "__" not in name}
    things = {name: x for name, x in things.items() if surface.is_callable(x) or isinstance(x, property)}
    assert len(things) > 300
    assert {name: missing for name, thing in things.items() if (missing := gaps(thing))} == {}


@pytest.mark.parametrize("name", NAMES)
def test_every_public_name_has_an_example_that_runs(name):
    example, report = doctest.DocTestParser().get_doctest(inspect.getdoc(NAMES[name]), {}, name, None, 0), []
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    assert outcome.attempted
    assert not outcome.failed, "".join(report)
