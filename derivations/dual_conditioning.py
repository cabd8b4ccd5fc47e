"""The dual corollary and its three variants (1980b, section 1E), for every t and n, and any number of states."""

import symchain as sc

chain = sc.AnyChain(["j", "h", "k"])
f, plain = chain.first_passage("j", "k", "h").named("f_h,jk"), chain.first_passage("j", "k").named("f_jk")
ended = (chain.time_to_absorption("j", "k", "h") + chain.time_to_absorption("j", "h", "k")).named("(F_h,jk + F_k,jh)")
to_k, to_h = chain.time_to_absorption("j", "k").named("F_jk"), chain.time_to_absorption("j", "h").named("F_jh")

corollary = f / (1 - ended.held_at("t"))
sc.prove(chain.dual_first_passage("j", "k", "h", "t"), corollary, "t + 1", name="The dual corollary")
variants = {"i": plain / (1 - to_k.held_at("t")), "ii": f / (1 - to_k.held_at("t")), "iii": f / (1 - to_h.held_at("t"))}
for variant, formula in variants.items():
    defined = chain.dual_variant("j", "k", "h", "t", variant)
    sc.prove(defined, formula, "t + 1", name=f"Variant ({variant}) from t + 1")
    if variant != "iii":
        sc.prove(defined, formula, "t", name=f"As printed: variant ({variant}) from t", expect="refuted")

lifted = chain.dual_first_passage("j", "k", "h", "t", lifted=True)
sc.prove(lifted, corollary, "t + 1", name="The corollary for a taboo that is lifted", expect="refuted")
