"""From a file, or from data, to everything that the page says of them."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

from symchain.aliases import TableSource
from symchain.analysis.choice import ANYTHING, analysis_of, kinds_for
from symchain.analysis.matched import MatchedAnalysis
from symchain.analysis.request import Request
from symchain.analysis.result import Result
from symchain.analysis.specification import Specification
from symchain.errors import collected_warnings
from symchain.findings import as_finding
from symchain.readers.anything import Contents, Kinds
from symchain.readers.options import Options, Reading
from symchain.readers.recognition.layouts import MatchedSets


def whole_report(
    load: Callable[[Kinds], Contents],
    source: TableSource | None,
    options: Options,
    specification: Specification,
    request: Request,
) -> Result:
    """`load` gives the data as one of some kinds. Matched sets are no such kind, and are read from `source`."""
    with collected_warnings() as warned:
        try:
            analysis = analysis_of(load(kinds_for(specification, ANYTHING)), specification)
        except MatchedSets:
            asks_of_states = request.target or request.start or request.taboo or request.by
            if source is None or specification or asks_of_states:
                raise
            analysis = MatchedAnalysis(source, options)
        result = analysis.report(dataclasses.replace(request, events=list(Reading.of(options).events)))
    # A page is read far from where it was made, so it must hold the estimators' warnings too.
    said = [finding.found for finding in result.findings]
    for warning in map(as_finding, dict.fromkeys(warned)):
        if not any(warning.found in found for found in said):
            result.warn(warning.found, *warning.remedies)
    return result
