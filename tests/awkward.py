"""Labels that mean something in HTML, LaTeX, spreadsheets or plots."""

from fractions import Fraction
from xml.etree import ElementTree

import symchain as sc

AWKWARD = ["<b>", "a_b%", "=1+1", '$x$ "q" \\N &amp;', "_[1]"]
ODD_CHAIN = sc.Chain({a: dict.fromkeys(AWKWARD[: i + 2], Fraction(1, min(i + 2, 5))) for i, a in enumerate(AWKWARD)})


def texts_of(svg):
    return {element.text for element in ElementTree.fromstring(svg).iter() if element.tag.endswith("text")}
