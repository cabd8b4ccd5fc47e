"""With no withdrawals, the chain fitted separately at each step gives the life table's estimate (1980c, section 2).

Both start at 0. The claims below are the induction step, for three transient states and any counts: N_i people are
in i, and N_i_j of them go to j.
"""

import sympy

import symchain as sc

alive = ["a", "b", "c"]
total = sympy.Symbol("N")
states = [*alive, "K"]
present = {i: sympy.Symbol(f"N_{i}") for i in alive}

# Everyone present is seen again, so staying is what remains of each count.
counts = {(i, j): sympy.Symbol(f"N_{i}_{j}") for i in alive for j in states if i != j}
counts |= {(i, i): present[i] - sum(counts[i, j] for j in states if j != i) for i in alive}
fitted = sc.Chain({i: {j: counts[i, j] / present[i] for j in states} for i in alive} | {"K": {"K": 1}})

shares = {i: present[i] / total for i in alive} | {"K": 1 - sum(present.values()) / total}
following = {j: fitted.transition(shares, j).at(1) for j in states}
after = {j: sum(counts[i, j] for i in alive) for j in alive}
hazard = sum(counts[i, "K"] for i in alive) / sum(present.values())
for j in alive:
    sc.prove(following[j], after[j] / total, name=f"A fitted step carries observed shares to observed shares, in {j}")
sc.prove(
    1 - following["K"], (1 - shares["K"]) * (1 - hazard), name="It multiplies survival by the life table's 1 - d/N"
)

chain = sc.Chain([["1/2", "1/4", "1/4"], ["1/3", "1/2", "1/6"], [0, 0, 1]])
paths = chain.simulate(paths=40, steps=8, start={0: "1/2", 1: "1/2"}, seed=1)
stepwise, table = sc.stepwise_absorption(paths, 2, exact=True), sc.life_table(paths, 2, exact=True)
arrived = [sympy.Rational(sum(path[n] == 2 for path in paths), 40) for n in range(9)]
sc.check(
    "On simulated paths both estimates are the shares that arrived",
    list(stepwise.value) == list(table.value) == arrived,
)
