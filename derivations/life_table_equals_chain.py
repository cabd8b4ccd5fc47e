"""LT ≡ MC: the true life table is the chain's time to absorption (1980c, section 3.1)."""

import symchain as sc

alive = ["a", "b", "c", "d"]
chain = sc.Chain.generic([*alive, "K"], absorbing=["K"])


def both_sides(start):
    """The life table from (2.1) and (2.2), and the chain's distribution from (2.5)."""
    occupied = {j: chain.transition(start, j).named(f"a_{j}") for j in alive}
    q = (sum(occupied[j] * chain[j, "K"] for j in alive) / sum(occupied.values())).named("q")
    return 1 - (1 - q.lag(1)).running_product(), chain.transition(start, "K").named("P(X_n = K)")


sc.prove(*both_sides({"a": "a_a", "b": "a_b", "c": "a_c", "d": ...}), name="LT ≡ MC, when nobody starts absorbed")
sc.prove(*both_sides({"a": ..., "K": "a_K"}), name="LT ≡ MC without a_K(0) = 0", expect="refuted")

# For any number of states, where the chance of dying in a step is the hazard of first passage.
chain = sc.AnyChain(["a", "K"], absorbing=["K"])
table = 1 - (1 - chain.first_passage("a", "K", conditioning="pre")).running_product()
sc.prove(table, chain.transition("a", "K"), name="LT ≡ MC, any number of states")
