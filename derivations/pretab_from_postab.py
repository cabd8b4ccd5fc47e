"""PRETABs from POSTABs: the theorem that 1980b mentions in section 1D and leaves unstated."""

import symchain as sc

chain = sc.AnyChain(["j", "h", "k"])
r = chain.transition("j", "k", taboo="h", conditioning="pre").named("r_h,jk")
p = chain.transition("j", "k", taboo="h").named("p_h,jk")
to_h = chain.time_to_absorption("j", "h").named("F_jh")
plain = chain.transition("j", "k").named("p_jk")

sc.prove(r, p / (1 - to_h.lag(1)), from_step=1, name="PRETAB from POSTAB")
sc.prove_at_most(p, r, gap=r * to_h.lag(1), from_step=1, name="POSTAB is at most PRETAB")

# Both sides would agree if the taboo were ignored, so POSTAB is also held to a chain that loses those who meet h.
chain = sc.Chain.generic(["j", "a", "b", "h", "k"])
losing = sc.Chain(
    {a: {b: chain[a, b] for b in chain.states} for a in chain.states} | {"h": {"out": 1}, "out": {"out": 1}}
)
sc.prove(
    chain.transition("j", "k", taboo="h"), losing.transition("j", "k"), name="POSTAB counts only the paths that avoid h"
)
sc.prove(r, plain, from_step=1, name="PRETAB is the plain probability", expect="refuted")
