"""For an absorbing target, the time to absorption is the n-step probability (1980a, section 2)."""

import symchain as sc

states = ["j", "a", "c", "k"]
chain = sc.AnyChain(states, absorbing=["k"])
sc.prove(chain.time_to_absorption("j", "k"), chain.transition("j", "k"), name="F equals p for an absorbing target")

free = sc.AnyChain(states)
sc.prove(free.time_to_absorption("j", "k"), free.transition("j", "k"), name="Without absorption", expect="refuted")

two = sc.AnyChain(states, absorbing=["c", "k"])
start = {"j": "delta", "a": ...}
mixed = sum(share * two.transition(s, end) for s, share in (("j", "delta"), ("a", "1 - delta")) for end in ("c", "k"))
sc.prove(two.time_to_absorption(start, ["c", "k"]), mixed, name="Two absorbing ends and a mixed start")
