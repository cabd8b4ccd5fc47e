"""Common models in continuous time. Each intensity is a symbol of the argument's name unless it is given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from symchain.aliases import ByLabel, Entry
from symchain.errors import SymchainError
from symchain.models.generator import Generator


def two_events(
    a: Entry = "a", b: Entry = "b", a_after_b: Entry = "a_after_b", b_after_a: Entry = "b_after_a"
) -> Generator:
    """Two events that may change each other's intensity (Aalen, Keiding and Thormann, 1977, figure 1).

    Args:
        a: The intensity of A before B. Each intensity is a symbol of its own name unless it is given.
        b: The intensity of B before A.
        a_after_b: The intensity of A after B.
        b_after_a: The intensity of B after A.

    Returns:
        A generator on the states "0", "A", "B" and "AB".

    Example:
        >>> import symchain as sc
        >>> sc.two_events().hitting_probability("0", "A")
        a/(a + b)
    """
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
    """Natural (M) or induced (I) menopause, and a disease (D) (Aalen, Keiding and Thormann, 1977, figure 2).

    Args:
        natural: The intensity of natural menopause. Each intensity is a symbol of its own name unless it is given.
        induced: That of induced menopause.
        disease: That of the disease, before either.
        disease_after_natural: That of the disease after natural menopause.
        disease_after_induced: That of the disease after induced menopause.
        natural_after_disease: That of natural menopause after the disease.
        induced_after_disease: That of induced menopause after the disease.

    Returns:
        A generator on the states "0", "M", "I", "D", "MD" and "ID".

    Example:
        >>> import symchain as sc
        >>> sc.menopause_model(natural=2, induced=1, disease=1).hitting_probability("0", "D")
        1/4
    """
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
    """The illness–death model. Each intensity but recovery is a symbol of its own name unless it is given.

    Args:
        onset: The intensity of falling ill.
        death: That of dying when well.
        death_when_ill: That of dying when ill.
        recovery: That of getting well again.

    Returns:
        A generator on the states "well", "ill" and "dead".

    Example:
        >>> import symchain as sc
        >>> sc.illness_death().hitting_probability("well", "ill")
        onset/(death + onset)
    """
    return Generator({"well": {"ill": onset, "dead": death}, "ill": {"well": recovery, "dead": death_when_ill}})


def competing_risks(causes: ByLabel[Entry] | Sequence[str]) -> Generator:
    """From "alive" to one absorbing state for each cause.

    Args:
        causes: The causes' names, which are then the symbols for their intensities; or a mapping from cause to
            intensity.

    Returns:
        A generator.

    Example:
        >>> import symchain as sc
        >>> sc.competing_risks({"cancer": 1, "other": 3}).hitting_probability("alive", "cancer")
        1/4
    """
    if isinstance(causes, str) or not causes or "alive" in causes:
        raise SymchainError('Give the causes as a list such as ["cancer", "other"], none of them "alive".')
    return Generator({"alive": dict(causes) if isinstance(causes, Mapping) else {cause: cause for cause in causes}})
