"""Thirty textbook results, stated as a user would. Those that are false as stated say so."""

import symchain as sc

n = sc.Curve.step()
chain = sc.AnyChain(["j", "h", "k"])
p, f, F, S = chain.transition, chain.first_passage, chain.time_to_absorption, chain.survival

sc.prove(p("j", "j").between(1), f("j", "j").convolve(p("j", "j")), name="Returns are a renewal process")
sc.prove(
    f("j", "k"), f("j", "k", "h") + f("j", "h", "k").convolve(f("h", "k")), name="Decomposition at the first visit to h"
)
last_exit = p("j", "j").convolve(p("j", "k", taboo="j"))
sc.prove(p("j", "k"), last_exit, name="Decomposition at the last exit")
sc.prove(F("j", "k", "h") + F("j", "h", "k") + S("j", ["h", "k"]), 1, name="Competing risks and survival sum to 1")
hazard = f("j", "k", conditioning="pre")
sc.prove(S("j", "k"), (1 - hazard).running_product(), name="Survival is the product of one less the hazards")

small = sc.Chain.generic(["a", "b", "c"])
p, f, F, S = small.transition, small.first_passage, small.time_to_absorption, small.survival
through = sum(p("a", r).held_at("m") * p(r, "c") for r in small.states)
sc.prove(p("a", "c").held_at("m + n"), through, name="Chapman and Kolmogorov's equation")
truncated = (n * f("a", "c")).cumulative() + n * S("a", "c")
sc.prove(S("a", "c").cumulative().lag(1), truncated, name="The restricted mean is the sum of survival")
sc.prove(small.mean_passage_time("a", "a") * small.stationary_distribution()["a"], 1, name="Kac's formula")
kemeny = [
    sum(small.stationary_distribution()[b] * small.mean_passage_time(a, b) for b in "abc" if b != a) for a in "ab"
]
sc.prove(*kemeny, chain=small, name="Kemeny's constant")
sc.prove_at_most(F("a", "c"), 1, name="A probability is at most 1")
sc.prove_at_most(F("a", "c", taboo="b"), F("a", "c"), name="A taboo lowers the chance of arrival")
sc.prove_at_most(p("a", "c"), F("a", "c"), name="Being there is at most having been there")

leave = sc.Chain([[..., "p"], [0, 1]])
waiting = leave.survival(0, 1)
sc.prove(waiting.held_at("m + n"), waiting.held_at("m") * waiting, name="The geometric law has no memory")
sc.prove_at_most(leave.time_to_absorption(0, 1), "n * p", name="Bernoulli's inequality")
two = sc.Chain([[..., "a"], ["b", ...]])
sc.prove(two.transition(0, 1), "a / (a + b) * (1 - (1 - a - b)^n)", name="The two-state chain's formula")
stages = sc.Chain([[..., "p", 0], [0, ..., "p"], [0, 0, 1]])
rising = stages.first_passage(0, 2, conditioning="pre")
sc.prove_at_most(rising.lag(1), rising, name="Two stages have a rising hazard")


def illness(falls, recovers, dies, dies_ill):
    rows = {"well": {"well": ..., "ill": falls, "dead": dies}, "ill": {"well": recovers, "ill": ..., "dead": dies_ill}}
    return sc.Chain(rows | {"dead": {"dead": 1}}).time_to_absorption("well", "dead")


sc.prove_at_most(
    illness("0.1", "0.2", "0.01", "0.1"), illness("0.15", "0.1", "0.02", "0.1"), name="The riskier cohort fails sooner"
)
slope = illness("p", "0.2", "0.01", "0.1").derivative("p")
sc.prove_at_most(0, slope, where={"p": (0, "1/2")}, name="More illness means earlier death")
sc.prove_at_most(
    illness("0.001", 0, 0, "0.002"), illness(0, 0, "0.0009", 0), name="A head start lasts", expect="refuted"
)
ruin = sc.Chain({0: {0: 1}, 4: {4: 1}} | {i: {i + 1: "p", i - 1: ...} for i in (1, 2, 3)})
sc.prove(
    ruin.hitting_probability(1, 4), "(1 - (1 - p) / p) / (1 - ((1 - p) / p)^4)", chain=ruin, name="The gambler's ruin"
)
sc.prove_at_most(ruin.time_to_absorption(1, 4), ruin.time_to_absorption(2, 4), name="A richer gambler wins sooner")
sc.prove_at_most(ruin.mean_passage_time(2, [0, 4]), 4, chain=ruin, name="A fair game lasts longest")

rates = sc.Generator.generic(["a", "b", "c"])
p = rates.transition
sc.prove(p("a", "c").derivative(), sum(p("a", r) * rates[r, "c"] for r in "abc"), name="The forward equation")
sc.prove(p("a", "c").derivative(), sum(p(r, "c") * rates["a", r] for r in "abc"), name="The backward equation")
sc.prove(p("a", "c"), rates.first_passage("a", "c").convolve(p("c", "c")), name="Renewal in continuous time")
risks = sc.Generator({"alive": {"x": "a", "y": "b"}})
sc.prove(risks.time_to_absorption("alive", "x"), "a / (a + b) * (1 - exp(-(a + b) * t))", name="Cumulative incidence")
alone = [sc.Generator({"alive": {"dead": rate}}).survival("alive", "dead") for rate in "ab"]
sc.prove(risks.survival("alive", ["x", "y"]), alone[0] * alone[1], name="Independent risks multiply survival")
sc.prove_at_most(
    risks.time_to_absorption("alive", "x"), 1 - alone[0], name="One less Kaplan-Meier overstates incidence"
)
erlang = sc.Generator({0: {1: "r"}, 1: {2: "r"}})
sc.prove_at_most(0, (erlang.first_passage(0, 2) / erlang.survival(0, 2)).derivative(), name="Erlang's hazard rises")
cycle = sc.Generator({0: {1: "a"}, 1: {0: "b", 2: "c"}}).time_to_absorption(0, 2)
sc.prove_at_most(cycle.derivative("b"), 0, name="Recovery delays death")
