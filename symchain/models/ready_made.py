"""Common models in continuous time. Each intensity is a symbol of the argument's name unless it is given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from symchain.aliases import ByLabel, Entry
from symchain.errors import SymchainError
from symchain.models.generator import Generator


def two_events(
    a: Entry = "a", b: Entry = "b", a_after_b: Entry = "a_after_b", b_after_a: Entry = "b_after_a"
) -> Generator:
    """Two events that may change each other's intensity (Aalen, Keiding and Thormann, 1977, figure 1)."""
    return Generator({"0": {"A": a, "B": b}, "A": {"AB": b_after_a}, "B": {"AB": a_after_b}, "AB": {}})


def menopause_model(
    natural: Entry = "natural",
    induced: Entry = "induced",
    disease: Entry = "disease",
    disease_after_natural: Entry = "disease_after_natural",
    disease_after_induced: Entry = "disease_after_induced",
    natural_after_disease: Entry = "natural_after_disease",
    induced_after_disease: Entry = "induced_after_disease",
) -> Generator:
    """Natural (M) or induced (I) menopause, and the outbreak of a disease (D): figure 2 of the same paper."""
    return Generator(
        {
            "0": {"M": natural, "I": induced, "D": disease},
            "M": {"MD": disease_after_natural},
            "I": {"ID": disease_after_induced},
            "D": {"MD": natural_after_disease, "ID": induced_after_disease},
        }
    )


def illness_death(
    onset: Entry = "onset", death: Entry = "death", death_when_ill: Entry = "death_when_ill", recovery: Entry = 0
) -> Generator:
    return Generator({"well": {"ill": onset, "dead": death}, "ill": {"well": recovery, "dead": death_when_ill}})


def competing_risks(causes: ByLabel[Entry] | Sequence[str]) -> Generator:
    """From "alive" to one absorbing state for each cause. Give the causes' names, or map them to intensities."""
    if isinstance(causes, str) or not causes or "alive" in causes:
        raise SymchainError('Give the causes as a list such as ["cancer", "other"], none of them "alive".')
    return Generator({"alive": dict(causes) if isinstance(causes, Mapping) else {cause: cause for cause in causes}})
