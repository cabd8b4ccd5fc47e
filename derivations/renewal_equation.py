"""The renewal equation, and the distribution function built on it (1980b, section 1A)."""

import symchain as sc

chain = sc.AnyChain(["j", "k"])
p = chain.transition("j", "k").named("p_jk")
f = chain.first_passage("j", "k").named("f_jk")
back = chain.transition("k", "k").named("p_kk")
visited = (1 - chain.survival("j", "k")).named("P(k is visited by n)")

sc.prove(p, f.convolve(back), name="The renewal equation")
sc.prove(visited, f.cumulative(), name="F(n) sums f to n")
sc.prove(visited, f.cumulative().lag(1), name="As printed: F(n) sums f to n - 1", expect="refuted")
