"""LT ≡ MC, and FRETABs from FOSTABs, for any number of states and with a different matrix at every step."""

import symchain as sc

# LT ≡ MC. `alive` is the distribution over the transient block T at step n, and `absorbed` the mass in K.
model = sc.BlockChain(["T", "K"], absorbing=["K"], start=["T"], varying=True)
one, dying = model.one, model["T", "K"] * model.ones("K")
alive = model.sequence("alive", model.start("T"), lambda v: v * model["T", "T"])
absorbed = model.sequence("absorbed", model.zero, lambda mass: mass + alive * dying)
at_risk = alive * model.ones("T")
product = model.sequence("product", one, lambda s: s * (one - alive * dying * at_risk.inv()))

model.prove(one - product, absorbed, {product: at_risk, absorbed: one - at_risk}, name="LT ≡ MC, any size")

# FRETAB from FOSTAB. The start is anywhere; index n here stands for step n + 1 of the chain.
model = sc.BlockChain(["T", "H", "K"], varying=True)
first = {b: sum((model.start(a) * model[a, b] for a in "HK"), model.start("T") * model["T", b]) for b in "THK"}
into = {b: model["T", b] * model.ones(b) for b in "HK"}
clear = model.sequence("clear", first["T"], lambda v: v * model["T", "T"])  # neither H nor K so far
to_k = model.sequence("F_k", first["K"] * model.ones("K"), lambda mass: mass + clear * into["K"])
to_h = model.sequence("F_h", first["H"] * model.ones("H"), lambda mass: mass + clear * into["H"])
condition = clear * model.ones("T")

fretab = (condition.inv() * clear) * into["K"]  # one more step from the conditional distribution
formula = clear * into["K"] * (one - to_k - to_h).inv()
model.prove(fretab, formula, {to_k: one - to_h - condition}, name="FRETAB from FOSTAB, any size")

ageing = sc.PiecewiseChain({0: sc.Chain.generic(["j", "k"]), 1: sc.Chain.generic(["j", "k"], prefix="q")})
renewal = ageing.first_passage("j", "k").convolve(ageing.transition("k", "k"))
sc.prove(ageing.transition("j", "k"), renewal, name="The renewal equation, when the matrix changes", expect="refuted")
