"""The theorems hold for sets of taboo and target states, and for any start distribution (1980b, section 1D)."""

import symchain as sc

chain = sc.AnyChain(["j", "g", "h", "k"])
start = {"j": "a_j", "g": "a_g", "h": "a_h", "k": ...}

for target, taboo in ((["k"], ["g", "h"]), (["g", "k"], ["h"])):
    s = chain.first_passage(start, target, taboo, "pre")
    ended = chain.time_to_absorption(start, target, taboo) + chain.time_to_absorption(start, taboo, target)
    formula = chain.first_passage(start, target, taboo) / (1 - ended.lag(1))
    sc.prove(s, formula, 1, name=f"FRETAB from FOSTAB, target {' and '.join(target)}, taboo {' and '.join(taboo)}")

r = chain.transition(start, "k", ["g", "h"], "pre")
formula = chain.transition(start, "k", ["g", "h"]) / (1 - chain.time_to_absorption(start, ["g", "h"]).lag(1))
sc.prove(r, formula, 1, name="PRETAB from POSTAB, taboo g and h")
