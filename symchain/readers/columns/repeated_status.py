"""What several rows of a time and a status say of themselves: visits, recurrences, or two eyes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from symchain.readers.columns.labels import canonical
from symchain.readers.columns.status import means_censoring
from symchain.readers.data_sheet import DataSheet
from symchain.tables.columns import column

_SAMPLE = 5_000


@dataclass(frozen=True)
class StatusRows:
    """The shape of a table in which people have several rows of a time and a status, and censoring comes last."""

    closed: float  # the share whose last row is censoring, or an event that no row ever follows
    scheduled: bool  # the rows start together, or are equal steps apart, as visits are
    equally_many: bool
    rising: bool  # nearly everyone's times stand in order


def _is_followed(sheet: DataSheet, person: int, time: int, status: int, codes: list[str]) -> bool:
    if (times := column(sheet, time).values) is None:
        return False
    rows = pl.DataFrame({"id": sheet[person], "time": times, "code": sheet.labelled(status)})
    return rows.select(pl.col("code").is_in(codes) & (pl.col("time") < pl.max("time").over("id"))).to_series().any()


def status_rows(sheet: DataSheet, person: int, time: int, status: int) -> StatusRows | None:
    """None unless there is censoring, and nobody has a row after theirs."""
    cells = sheet.labelled(status)
    declared = sheet.spellings(status, sheet.reading.censored)
    codes = [x for x in cells.drop_nulls().unique() if (x in declared if declared else means_censoring(canonical(x)))]
    if not codes or (len(cells) > _SAMPLE and _is_followed(sheet.rows(slice(_SAMPLE)), person, time, status, codes)):
        return None  # the first rows settle it for most large tables
    if (times := column(sheet, time).values) is None or np.isnan(times).any():
        return None
    rows = pl.DataFrame({"id": sheet[person], "time": times, "code": cells}).with_columns(
        censored=pl.col("code").is_in(codes), last=pl.col("time") == pl.max("time").over("id")
    )
    followed = rows.filter(~pl.col("last"))
    if not len(followed) or followed["censored"].any():
        return None
    people = rows.group_by("id").agg(
        first=pl.min("time"),
        size=pl.len(),
        closed=(pl.col("last") & ~pl.col("code").is_in(followed["code"].unique().to_list())).any(),
        rising=(pl.col("time").diff() >= 0).all(),
    )
    gaps = rows.sort("id", "time").select(pl.col("time").diff().over("id").round(9)).to_series().drop_nulls()
    together = people["first"].value_counts()["count"].to_numpy().max() > max(1, len(people) / 2)
    return StatusRows(
        closed=float(people["closed"].to_numpy().mean()),
        scheduled=bool(together or (len(gaps) > 2 and gaps.n_unique() == 1)),
        equally_many=people["size"].n_unique() == 1,
        rising=bool(people["rising"].to_numpy().mean() >= 0.9),
    )
