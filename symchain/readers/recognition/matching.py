"""Telling a table of matched cases and controls, which holds no follow-up, by its shape."""

from __future__ import annotations

import json
import re
import shlex

import polars as pl

from symchain.findings import flag, worded
from symchain.readers.data_sheet import DataSheet

_SET = re.compile(r"(?i)(match\w*[\W_]?)?(set|strat(um|a)|pair)([\W_]?(id|no|nr))?|match(ed)?([\W_]?id)?")
_MOST_OFFERED = 3


def _varies_within(sets: pl.Series, cells: pl.Series) -> bool:
    return pl.DataFrame({"set": sets, "x": cells}).n_unique() > sets.n_unique()


def _is_outcome(sets: pl.Series, cells: pl.Series) -> bool:
    """By design nearly every set has one case, and someone who is none."""
    if set(cells.unique()) != {"0", "1"}:
        return False
    counts = pl.DataFrame({"set": sets, "case": cells == "1"}).group_by("set").agg(pl.sum("case"), pl.len())
    return len(counts) >= 5 and 10 * ((counts["case"] == 1) & (counts["len"] > 1)).sum() >= 9 * len(counts)


def matched_call(sheet: DataSheet) -> str | None:
    """What to run, if the table is one of matched sets."""
    header, places = sheet.header, range(len(sheet.header))
    named = (i for i in places if _SET.fullmatch(header[i]))
    found = next(((i, j) for i in named for j in places if _is_outcome(sheet[i], sheet[j])), None)
    if found is None:
        return None
    by, outcome = found
    usable = (i for i in places if i not in found and header[i] and not sheet[i].has_nulls())
    covariates = [header[i] for i in usable if sheet[i].n_unique() <= 5 and _varies_within(sheet[by], sheet[i])]
    roles = {"outcome": header[outcome], "covariates": covariates[:_MOST_OFFERED], "by": header[by]}
    keywords = ", ".join(f"{name}={json.dumps(value, ensure_ascii=False)}" for name, value in roles.items() if value)
    flags = f"{flag('by', header[by])} {flag('outcome', header[outcome])} {flag('covariates', roles['covariates'])}"
    source = json.dumps(sheet.file, ensure_ascii=False) if sheet.file else "..."
    return worded(
        python=f"sc.conditional_logit({source}, {keywords})",
        command=f"symchain matched {shlex.quote(sheet.file or '-')} {flags}".rstrip(),
    )
