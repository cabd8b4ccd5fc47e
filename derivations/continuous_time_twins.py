"""FRETAB from FOSTAB, and the dual corollary with its variants (1980b, sections 1D and 1E), in continuous time.

The claims are for every generator on four states, of which i is one that the claims do not name.
"""

import symchain as sc

rates = sc.Generator.generic(["j", "i", "h", "k"])
f, plain = rates.first_passage("j", "k", "h").named("f_h,jk"), rates.first_passage("j", "k").named("f_jk")
ended = (rates.time_to_absorption("j", "k", "h") + rates.time_to_absorption("j", "h", "k")).named("(F_h,jk + F_k,jh)")
to_k, to_h = rates.time_to_absorption("j", "k").named("F_jk"), rates.time_to_absorption("j", "h").named("F_jh")

hazard = rates.first_passage("j", "k", "h", "pre").named("s_h,jk")
sc.prove(hazard, f / (1 - ended), name="FRETAB from FOSTAB, in continuous time")
sc.prove(hazard, f / (1 - to_k), name="The same, forgetting the taboo in the condition", expect="refuted")
sc.prove_at_most(f, hazard, name="The density is at most the hazard")

corollary = f / (1 - ended.held_at("u"))
sc.prove(rates.dual_first_passage("j", "k", "h", "u"), corollary, "u", name="The dual corollary, in continuous time")
variants = {"i": plain / (1 - to_k.held_at("u")), "ii": f / (1 - to_k.held_at("u")), "iii": f / (1 - to_h.held_at("u"))}
for variant, formula in variants.items():
    sc.prove(
        rates.dual_variant("j", "k", "h", "u", variant), formula, "u", name=f"Variant ({variant}), in continuous time"
    )

lifted = rates.dual_first_passage("j", "k", "h", "u", lifted=True)
sc.prove(lifted, corollary, "u", name="The corollary for a taboo that is lifted, in continuous time", expect="refuted")
