"""The reading options of the commands, and which of them apply to each kind of file."""

import inspect
from collections.abc import Sequence
from typing import Annotated

from typer import Option

from symchain.findings import flag_name
from symchain.readers.options import HELP, option_name

# For each kind of file: the heading of its options in the help, and those options.
KINDS = {
    "paths": (
        "Reading paths",
        "id time state columns step snap duplicates weight frequency categories labels origin unit",
    ),
    "counts": ("Reading counts", "from_ to"),
    "model": ("Reading a model", "set"),
    "matrix": ("Reading a model", "normalize from_ to"),
    "histories": (
        "Reading event histories",
        "id time status censored start stop from_ to state until events final event_type weight frequency "
        "categories labels origin unit",
    ),
    "stepped histories": (
        "Reading event histories, to look at every --step",
        "status censored start stop from_ to until events final",
    ),
    "sequences": ("Reading repeated outcomes", "id order age outcome weight frequency"),
    "matched": ("Reading matched sets", "outcome weight frequency categories"),
    "fitted": (
        "Fitting uneven visits, covariates or your own model",
        "model covariate allow exact given moving periods width",
    ),
    "dated": ("Reading any table", "layout dates"),
    "table": ("Reading any table", "case missing decimal delimiter encoding sheet no_header"),
}
_OWN = {
    "set": ("NAME=VALUE", "Give a model's parameter a value. Repeatable."),
    "normalize": (None, "Divide each row of a matrix by its sum."),
    "missing": ("TEXT", "Another text that means missing. Repeatable."),
    "categories": ("COLUMN[=A,B]", "A covariate that is a category; its first level is the reference. Repeatable."),
    "labels": ("CODE=LABEL", "A name for a code of a state or a status. Repeatable."),
    "events": ("[NAME=]COLUMN", "An event's column of times or dates, or NAME=TIME,STATUS. Repeatable."),
    "final": ("EVENT", "An event that ends follow-up, or 'none'; by default, those that nobody outlives. Repeatable."),
    "no_header": (None, "The first row is data."),
}
FITTING = {
    "model": ("FILE", "A model file, whose symbols are to be estimated."),
    "covariate": ("COLUMN", "A covariate; time is the clock. Repeatable."),
    "allow": ("FROM:TO", "A possible transition; by default, all that are seen. Repeatable."),
    "exact": ("STATE", "A state whose time of entry is exact, such as death. Repeatable."),
    "moving": (
        "NAME=RISE",
        "A covariate that moves with the clock, and its rise in a unit of time; or 'none'. Repeatable.",
    ),
    "periods": (
        "A,B",
        "The times at which each rate takes a new value. For a counted chain in fit, a number of periods.",
    ),
    "width": ("LENGTH", "How often a covariate that keeps pace with the clock moves on; by default, as is needed."),
    "given": (
        "NAME=VALUE",
        "A covariate's value for the results, or 60:90 to let it move; by default, each person's own. Repeatable.",
    ),
}
_REPEATABLE = (
    "moving",
    "events",
    "final",
    "labels",
    "set",
    "missing",
    "censored",
    "categories",
    "limit",
    "covariate",
    "allow",
    "exact",
    "given",
)


def shared_option(name: str, metavar: str | None, text: str, section: str | None) -> inspect.Parameter:
    """Without a `section` the option is accepted, as every command once took them all, but not shown."""
    option = Option(
        flag_name(option_name(name)),
        metavar=metavar,
        help=text,
        show_default=False,
        hidden=section is None,
        rich_help_panel=section,
    )
    kind = bool if metavar is None else list[str] | None if name in _REPEATABLE else str | None
    default = False if metavar is None else None
    return inspect.Parameter(
        f"read_{name}", inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


def reading_options(kinds: Sequence[str]) -> list[inspect.Parameter]:
    described = {name: words for name, words in HELP.items() if name != "header"} | _OWN
    sections: dict[str, str] = {}
    if "fitted" in kinds:
        described |= FITTING
    for kind in (*kinds, "table"):
        heading, names = KINDS[kind]
        sections |= {name: heading for name in names.split() if name not in sections}
    return [shared_option(name, *described[name], sections.get(name)) for name in {**sections, **described}]
