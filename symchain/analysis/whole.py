"""From a file, or from data, to everything that the page says of them."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

from symchain.aliases import TableSource
from symchain.analysis.choice import ANYTHING, analysis_of, kinds_for
from symchain.analysis.hazards import CoxAnalysis, suits_cox
from symchain.analysis.matched import MatchedAnalysis
from symchain.analysis.request import Request
from symchain.analysis.result import Result
from symchain.analysis.specification import Specification
from symchain.errors import collected_warnings, warn
from symchain.findings import Remedy, as_finding, caution, flag
from symchain.readers.anything import Contents, Kinds
from symchain.readers.options import Options, Reading
from symchain.readers.recognition.layouts import MatchedSets
from symchain.readers.recognition.names import EVENT_TYPES
from symchain.samples.histories import Histories
from symchain.tables.storage import plain_name


def whole_report(
    load: Callable[[Kinds, Options], Contents],
    source: TableSource | None,
    options: Options,
    specification: Specification,
    request: Request,
) -> Result:
    """`load` gives the data as one of some kinds. Matched sets are no such kind, and are read from `source`."""
    with collected_warnings() as warned:
        if options.get("id") == "row" and plain_name(request.by or "") in EVENT_TYPES and not options.get("event_type"):
            # Rows that are split by their type of event are no cohorts, and a page for all of them would pool events.
            found = f"{request.by!r} tells a person's events apart, so it is read as {flag('event_type', request.by)}."
            warn(caution(found, Remedy("To treat the rows as cohorts, add {}.", "event_type", "none")))
            options, request = {**options, "id": None, "event_type": request.by}, dataclasses.replace(request, by=None)
        try:
            data = load(kinds_for(specification, ANYTHING), options)
            analysis = analysis_of(data, specification)
            if isinstance(data, Histories) and suits_cox(specification):
                analysis = CoxAnalysis(data, specification)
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
