"""What a column's name suggests, where it is none of the usual ones. A name alone is never enough for a guess."""

from __future__ import annotations

import re

from symchain.readers.options import usual
from symchain.tables.storage import plain_name

EVENT_TYPES = ("etype", "eventtype", "endpoint")
_DATE = re.compile(r"^(dateof|date|dt)|(date|dat|dt)$")
_ENTRIES = (*usual("start"), "enrol", "enrolment", "enrollment", "inclusion", "randomisation", "randomization", "index")
_ENDS = (*usual("until"), "last", "lastcontact", "lastfollowup", "lastfu", "lastvisit", "lastalive", "fu")
_ENTRY_WORD = re.compile(r"entry|(?<!c)enter|enrol|trunc|start|begin|^(age|time|t|day|year)(in|0)$")
_EXIT_WORD = r"out|exit|stop|end|last|death|event|final"
_ID_WORDS = {"id", "no", "nr", "num", "number", "key", "code"}
_PEOPLE = set(usual("id")) | {"customer", "client", "user", "member", "child", "animal", "respondent", "employee", "pt"}
_GROUPS = re.compile(
    r"site|cent(er|re)|hosp|clinic|ward|fam|house|hh|school|class|litter|study|trial|arm|group|treat|trt|cluster|region"
    r"|country|county|doctor|provider|batch|lab|case|match|event|visit|row|record|status|state|type|drug|plan|product"
)


def words(name: str) -> list[str]:
    """CustomerId and customer_id both have the words customer and id."""
    return [word.casefold() for word in re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*|\d+", name)]


def without_date(name: str) -> str:
    """The name of what a column dates: death.dt and "Date of death" are both death."""
    bare = re.sub(r"(?i)^(date[\W_]*of|date|dt)[\W_]+|[\W_]*(date|[\W_]dat|[\W_]dt|[\W_]time)$", "", name)
    return bare or name


def names_entry(name: str) -> bool:
    return _DATE.sub("", plain_name(name)) in _ENTRIES


def names_last_contact(name: str) -> bool:
    return _DATE.sub("", plain_name(name)) in _ENDS


def sounds_like_entry(name: str) -> bool:
    return bool(_ENTRY_WORD.search(plain_name(name)))


def sounds_like_birth(name: str) -> bool:
    return bool(re.search(r"birth|born|bth|^dob$", plain_name(name)))


def sounds_like_death(name: str) -> bool:
    return bool(re.search(r"dead|death|died|deceased|dth|^dod$", plain_name(name)))


def sounds_like_time(name: str) -> bool:
    return bool(re.search(r"time|dat(e|$)|dt$|days$|months$|years$", plain_name(name)))


def are_entry_and_exit(entry: str, exit: str) -> bool:
    """As agein and ageout are, or age_entry and age."""
    found = re.fullmatch(r"(?:(?:entry|start)(.+)|(.+?)(?:at)?(?:in|entry|start|begin))", plain_name(entry))
    if found is None:
        return False
    stem = re.escape(found[1] or found[2])
    return bool(re.fullmatch(rf"({_EXIT_WORD})?{stem}(at)?({_EXIT_WORD})?", plain_name(exit)))


def sounds_like_id(name: str) -> bool:
    """Of a person, as CustomerId and patient_no do, and site_id does not."""
    parts, plain = words(name), plain_name(name)
    if plain.endswith("id") and plain[:-2] in _PEOPLE:
        return True
    if len(parts) < 2 or any(map(_GROUPS.match, parts)):
        return False
    return "id" in (parts[0], parts[-1]) or (parts[-1] in _ID_WORDS and parts[-2] in _PEOPLE)
