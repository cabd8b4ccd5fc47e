"""Thirty claims from textbooks, each as generally as it can be decided. The manual's table says how generally."""

from itertools import product

import sympy

import symchain as sc

k, N, s, t = sympy.symbols("k N s t")

# For every length.
birth, death = sympy.Function("b")(k), sympy.Function("d")(k)
ladder = sc.BirthDeath(up=birth, down=death)
law = ladder.stationary_distribution()
for low, high in (("k", "k + 1"), (0, 1)):
    sc.prove(law[low] * ladder[low, high], law[high] * ladder[high, low], chain=ladder, name="1. Detailed balance")
inflow = sum(law[level] * ladder[level, "k"] for level in ("k - 1", "k", "k + 1"))
sc.prove(inflow, law["k"], chain=ladder, name="1. So that law is stationary")

urn = sc.BirthDeath(up="(N - k) / N", down="k / N")
for level in (0, k, N):
    binomial = sympy.binomial(N, level) / 2**N
    sc.prove(urn.stationary_distribution()[level], binomial, chain=urn, name="10. Ehrenfest's law is binomial")

game = sc.BirthDeath(up="1/2", down="1/2", absorbing=[0, "N"])
sc.prove(game.mean_passage_time("k", [0, "N"]), "k * (N - k)", chain=game, name="11. The length of a fair game")

album = sc.BirthDeath(up="(N - k) / N", down=0)
sc.prove(album.mean_passage_time(0, "N"), "N * harmonic(N)", chain=album, name="12. The coupon collector")

moran = sc.BirthDeath(up="r*k / (r*k + N - k) * (N - k) / N", down="(N - k) / (r*k + N - k) * k / N")
sc.prove(moran.hitting_probability("k", "N"), "(1 - r^-k) / (1 - r^-N)", chain=moran, name="16. Moran's fixation")

queue = sc.BirthDeath(up="rho", down=1, top="K", rates=True)
waiting = queue.stationary_distribution()
for level in (0, "k", "K"):
    sc.prove(waiting[level], f"(1 - rho) * rho^{level} / (1 - rho^(K + 1))", chain=queue, name="19. M/M/1/K")
sc.prove_at_most(0, waiting["K"].diff("rho"), chain=queue, name="19. Blocking rises with load")

# For every number of states.
every = sc.AnyChain(["a", "b", "c"], irreducible=True)
time, pi = every.mean_passage_time, every.stationary_distribution()
escape = every.hitting_probability("a", "b", taboo="a")
sc.prove(time("a", "b") + time("b", "a"), 1 / (pi["a"] * escape), chain=every, name="4. The commute time")
sc.prove_at_most(time("a", "c"), time("a", "b") + time("b", "c"), chain=every, name="26. The triangle inequality")
sc.prove(every.expected_visits("a", "b", taboo="a"), pi["b"] / pi["a"], chain=every, name="28. Visits between returns")
tail = every.survival("a", "b").moment(1)
sc.prove(
    every.passage_time_variance("a", "b"),
    2 * tail + time("a", "b") - time("a", "b") ** 2,
    chain=every,
    name="6. By its tail",
)

transient = sc.AnyChain(["i", "j"])
stay = transient.length_of_stay
sc.prove(transient.hitting_probability("i", "j"), stay("i", "j") / stay("j", "j"), chain=transient, name="7. h = N / N")
powers = transient.transition("i", "j").cumulative().limit()
sc.prove(stay("i", "j"), powers, chain=transient, name="7. The fundamental matrix is the sum of the powers")

balanced = sc.AnyChain(["a", "b", "c"], reversible=True)
clockwise = [("a", "b"), ("b", "c"), ("c", "a")]
one_way, other_way = (sum(balanced.mean_passage_time(*leg[::way]) for leg in clockwise) for way in (1, -1))
sc.prove(one_way, other_way, chain=balanced, name="27. A cycle takes as long either way")


def around(chain, way):
    return sympy.prod(chain[leg[::way]] for leg in clockwise)


sc.prove(around(balanced, 1), around(balanced, -1), chain=balanced, name="2. Kolmogorov's criterion is necessary")

# Claims that name their chain.
tosses = {"": ("H", "T"), "H": ("HH", "T"), "HH": ("HH", "HHT"), "T": ("TH", "T"), "TH": ("THH", "T")}
rows = {seen: {heads: "p", tails: ...} for seen, (heads, tails) in tosses.items()}
penney = sc.Chain(rows | {"HHT": {"HHT": 1}, "THH": {"THH": 1}})
sc.prove(penney.hitting_probability("", "HHT"), "p^2", chain=penney, name="13. Penney's game")
heads = sc.Chain({"": {"H": "p", "": ...}, "H": {"HH": "p", "": ...}, "HH": {"HH": 1}})
sc.prove(heads.mean_passage_time("", "HH"), "1/p + 1/p^2", chain=heads, name="13. Waiting for two heads")

# For a given number of states.
three = sc.Chain.generic(["a", "b", "c"])
share, p = three.stationary_distribution(), three.transition
sc.prove(
    share["a"] * three["a", "b"],
    share["b"] * three["b", "a"],
    chain=three,
    assuming=[(around(three, 1), around(three, -1))],
    name="2. Kolmogorov's criterion is sufficient",
)
sc.prove(three.reversed().transition("a", "b") * share["a"], p("b", "a") * share["b"], name="3. The reversed chain")


def distance(chain, start):
    stationary = chain.stationary_distribution()
    return sum(abs(chain.transition(start, state) - stationary[state]) for state in chain.states) / 2


apart = distance(three, "a")
sc.prove_at_most(apart, apart.lag(1), from_step=1, name="14. Total variation never rises")
mixing = sc.Chain({a: {b: f"e * nu_{b} + (1 - e) * r_{a}" if b == "x" else ... for b in "xy"} for a in "xy"})
shares = dict.fromkeys(mixing.parameters, (0, 1))
sc.prove_at_most(distance(mixing, "x"), "(1 - e)^n", where=shares, name="25. Doeblin's bound")

four = sc.Chain.generic(["a", "b", "c", "d"])
share, states = four.stationary_distribution(), four.states
targets = [sum(share[b] * four.mean_passage_time(a, b) for b in states if b != a) for a in "ab"]
sc.prove(*targets, chain=four, name="5. The random target lemma")
columns = [(sum(four[a, b] for a in states), 1) for b in states]
sc.prove(share["a"], "1/4", chain=four, assuming=columns, name="29. A doubly stochastic chain is uniform")
alike = [(four["a", "a"] + four["a", "b"], "u"), (four["b", "a"] + four["b", "b"], "u")]
alike += [(four["c", "a"] + four["c", "b"], "v"), (four["d", "a"] + four["d", "b"], "v")]
merged = sc.Chain({"ab": {"ab": "u", "cd": ...}, "cd": {"ab": "v", "cd": ...}})
sc.prove(four.transition("a", ["a", "b"]), merged.transition("ab", "ab"), assuming=alike, name="8. Strong lumping")

ending = sc.Chain.generic(["a", "b", "c", "end"], absorbing=["end"])
means = {a: ending.mean_passage_time(a, "end") for a in "abc"}
second = 2 * sum(ending.length_of_stay("a", b) * means[b] for b in "abc") - means["a"]
sc.prove(ending.passage_time_variance("a", "end"), second - means["a"] ** 2, chain=ending, name="6. The variance")

race = sc.Chain.generic(["a", "b", "won", "lost"], absorbing=["won", "lost"])
h = {a: race.hitting_probability(a, "won") for a in "ab"}
sc.prove(race.conditioned("won").transition("a", "b"), race.transition("a", "b") * h["b"] / h["a"], name="9. Doob")

drift = sc.Chain({i: {j: sympy.binomial(5, j) * i**j * (5 - i) ** (5 - j) / 5**5 for j in range(6)} for i in range(6)})
mixed = {i: f"w{i}" for i in range(1, 5)} | {0: ...}
sc.prove(drift.time_to_absorption(mixed, 5).limit(), "(w1 + 2*w2 + 3*w3 + 4*w4) / 5", name="15. Wright-Fisher fixation")
diversity = drift.reward(mixed, {i: sympy.Rational(2 * i * (5 - i), 25) for i in range(6)})
sc.prove(diversity, diversity.held_at(0) * sc.Chain([["4/5", ...], [0, 1]]).survival(0, 1), name="15. Heterozygosity")

states, change = three.states, three.to_sympy().diff("p_a_b")
row = sympy.Matrix([list(three.stationary_distribution().values())])
deviations = {(a, b): (p(a, b) - row[states.index(b)]).cumulative().limit() for a, b in product(states, states)}
moved = sum((row * change)[i] * deviations[a, "c"] for i, a in enumerate(states))
sc.prove(row[2].diff("p_a_b"), moved, chain=three, name="21. Schweitzer's derivative")

pair = sc.Chain.generic(["x", "y"], reversible=True)
even = pair.with_cycle(2).transition("x", "x")
sc.prove_at_most(even, even.lag(1), from_step=1, name="24. Even steps fall")
sc.prove(even.limit(), pair.stationary_distribution()["x"], chain=pair, name="24. To the stationary share")

ages = range(5)
life = sc.Chain({"alive": {"alive": "exp(-c * m)", "dead": ...}, "dead": {"dead": 1}})
life = life.over_time({"m": [f"m{age}" for age in ages]})
alive = life.survival("alive", "dead")
lost = sum(sympy.Symbol(f"m{age}") * alive.between(age + 1, 5).cumulative().at(5) for age in ages)
sc.prove(alive.cumulative().at(5).diff("c"), -lost, chain=life, name="22. Keyfitz's life disparity")

health = sc.Chain.generic(["well", "ill", "dead"], absorbing=["dead"])
health = health.over_time({name: [f"{name}_{age}" for age in range(3)] for name in health.parameters})
living = health.survival("well", "dead")
prevalence = health.transition("well", "ill") / health.transition("well", ["well", "ill"])
sullivan = (living * (1 - prevalence)).cumulative().lag(1)
sc.prove(health.restricted_mean("well", "well"), sullivan, name="23. Sullivan's identity")

# In continuous time.
rates = sc.Generator.generic(["a", "b", "c"])
clock = sympy.Symbol("L")
uniform = sc.Chain({a: {b: ... if a == b else rates[a, b] / clock for b in "abc"} for a in "abc"})
poisson = uniform.transition("a", "b").generating_function("z").subs("z", clock / (s + clock)) / (s + clock)
sc.prove(rates.transition("a", "b").laplace("s"), poisson, chain=uniform, name="17. Uniformization")

jumps = rates.jump_chain()
sc.prove(
    rates.hitting_probability("a", "b", "c"), jumps.hitting_probability("a", "b", "c"), chain=rates, name="18. Jumps"
)
held = {a: jumps.stationary_distribution()[a] * rates.mean_sojourn(a) for a in "abc"}
sc.prove(rates.stationary_distribution()["a"], held["a"] / sum(held.values()), chain=rates, name="18. Their law")

phases = sc.Generator.generic([1, 2, "end"], absorbing=["end"])
inverse = (-phases.to_sympy()[:2, :2]).inv()
mean, variance = phases.mean_passage_time(1, "end"), phases.passage_time_variance(1, "end")
sc.prove(variance + mean**2, 2 * sum((inverse**2)[0, :]), chain=phases, name="20. Phase-type moments")
sc.prove_at_most(mean**2 / 2, variance, chain=phases, name="20. Aldous and Shepp's bound")

illness = sc.illness_death("a", "b", "c").over_time({name: [f"{name}1", f"{name}2"] for name in "abc"})
u, a1, b1, c1, a2, b2, c2 = sympy.symbols("u a1 b1 c1 a2 b2 c2")
early = sympy.exp(-(a1 + b1) * u) * a1 * sympy.exp(-c1 * (1 - u) - c2 * (t - 1))  # well until u, and ill from then to t
late = sympy.exp(-(a1 + b1) - (a2 + b2) * (u - 1)) * a2 * sympy.exp(-c2 * (t - u))
onsets = sum(
    sympy.integrate(sympy.powsimp(term), ends, conds="none") for term, ends in ((early, (u, 0, 1)), (late, (u, 1, t)))
)
sc.prove(illness.transition("well", "ill"), sympy.expand(onsets), from_step=1, name="30. Illness with changing hazards")
