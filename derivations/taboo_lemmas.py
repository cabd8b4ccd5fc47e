"""Taboo probabilities obey the same relations as plain ones (1980b, section 1B), for any number of states."""

import symchain as sc

chain = sc.AnyChain(["j", "h", "k"])
postab = chain.transition("j", "k", taboo="h").named("p_h,jk")
fostab = chain.first_passage("j", "k", taboo="h").named("f_h,jk")
back = chain.transition("k", "k", taboo="h").named("p_h,kk")

sc.prove(postab, fostab.convolve(back), name="Lemma (i): renewal under a taboo")
sc.prove(postab, postab.convolve(back), 2, name="As printed: lemma (i) with p for f", expect="refuted")

last = sum(chain.transition("j", r, taboo="h").convolve(chain.first_passage(r, "k", taboo=["j", "h"])) for r in "jk")
sc.prove(postab, last, name="Lemma (ii): the last named state before k is outside the taboo")

# Zeroing the taboo state's row is the same as sending it to a state that is never counted.
chain = sc.AnyChain(["j", "h", "k", "out"], absorbing=["out"])
zeroed = chain.transition("j", "k").subs({"p_h_j": 0, "p_h_h": 0, "p_h_k": 0, "p_h_out": 1})
sc.prove(chain.transition("j", "k", taboo="h"), zeroed, name="Second lemma: powers of P with the taboo row zeroed")

# In a chain that stops at h and k, being in k means having reached it first.
stopped = sc.AnyChain(["j", "h", "k"], absorbing=["h", "k"])
reached = stopped.transition("j", "k").named("P(k by n, with no h before)")
sc.prove(reached, stopped.first_passage("j", "k", taboo="h").cumulative(), name="F_h sums the FOSTABs")
sums = stopped.transition("j", "k", taboo="h").cumulative()
sc.prove(reached, sums, name="As printed: F_h sums the POSTABs", expect="refuted")

# As the paper writes it, lemma (ii) sums over every state, so here they are five.
five = sc.Chain.generic(["j", "a", "b", "h", "k"])
postab = five.transition("j", "k", taboo="h")


def last_step(through):
    return sum(five.transition("j", r, taboo="h").lag(1) * five[r, "k"] for r in through)


sc.prove(postab, last_step(["j", "a", "b", "k"]), 2, name="Lemma (ii): the last step, from outside the taboo")
sc.prove(postab, last_step(five.states), 2, name="As printed: lemma (ii) without excluding h", expect="refuted")
