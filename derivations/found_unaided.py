"""Results that `derive` finds from the definitions alone, and then proves for every chain."""

import symchain as sc

chain = sc.AnyChain(["j", "h", "k"])
known = {"f": chain.first_passage("j", "k", taboo="h"), "g": chain.first_passage("j", "h", taboo="k")}

print(sc.derive(chain.first_passage("j", "k", "h", "pre"), known, name="FRETAB from two FOSTABs").formula)
print(sc.derive(chain.dual_first_passage("j", "k", "h", until=12), known, name="The dual corollary at 12").formula)
onward = {**known, "c": chain.first_passage("h", "k")}
print(sc.derive(chain.first_passage("j", "k"), onward, name="Decomposition at the first visit").formula)

every = sc.AnyChain(["a", "b"], irreducible=True)
known = {"pi": every.stationary_distribution()["a"], "escape": every.hitting_probability("a", "b", taboo="a")}
print(sc.derive(every.mean_passage_time("a", "a"), known, chain=every, name="Kac's formula").formula)
commute = every.mean_passage_time("a", "b") + every.mean_passage_time("b", "a")
print(sc.derive(commute, known, chain=every, name="The commute time").formula)
