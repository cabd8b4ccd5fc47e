"""FRETABs from FOSTABs, the inequality between them, and the case h = k (1980b, section 1D)."""

import symchain as sc

chain = sc.AnyChain(["j", "h", "k"])
s = chain.first_passage("j", "k", taboo="h", conditioning="pre").named("s_h,jk")
f = chain.first_passage("j", "k", taboo="h").named("f_h,jk")
to_k = chain.time_to_absorption("j", "k", taboo="h").named("F_h,jk")
to_h = chain.time_to_absorption("j", "h", taboo="k").named("F_k,jh")

sc.prove(s, f / (1 - to_k.lag(1) - to_h.lag(1)), from_step=1, name="Theorem (i): FRETAB from FOSTAB")
sc.prove_at_most(f, s, gap=s * (to_k + to_h).lag(1), from_step=1, name="Theorem (ii): FOSTAB is at most FRETAB")

hazard = chain.first_passage("j", "k", taboo="k", conditioning="pre").named("s_k,jk")
plain, arrived = chain.first_passage("j", "k").named("f_jk"), chain.time_to_absorption("j", "k").named("F_jk")
sc.prove(hazard, plain / (1 - arrived.lag(1)), from_step=1, name="Corollary for h = k")
sc.prove(hazard, plain / (1 - arrived), from_step=1, name="As printed: h = k, with F(n)", expect="refuted")
