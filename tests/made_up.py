"""Small made-up cohorts that several packages' tests share."""

import random

import symchain as sc

TRUTH = sc.Chain(
    [["0.6", "0.2", "0.1", ...], ["0.3", "0.4", "0.1", ...], ["0.2", "0.2", "0.3", ...], [0, 0, 0, 1]], list("abhk")
)
SMALL = [list(path) for path in ("aabk", "abhk", "ba", "bbak", "haak", "ak", "kk", "aah", "bhhb", "bk")]


def paths_of(*texts):
    return sc.Paths([[None if state == "." else state for state in text] for text in texts])


def leaving(chance):
    return sc.Chain({"a": {"a": ..., "b": chance}, "b": {"b": 1}})


def write_example_files(folder):
    """Simulated files with the names that the commands' examples use."""
    model = sc.illness_death(0.3, 0.1, 0.4)
    visits = model.at_interval(1).simulate(60, 6, "well", seed=1).table().rows
    texts = {
        "visits.csv": "id,time,state,sex\n" + "".join(f"{i},{t},{s},{i % 2}\n" for i, t, s in visits),
        "stays.csv": model.simulate(60, 4, "well", seed=1).table().to_csv(),
        "survival.csv": "time,status,sex,age\n"
        + "".join(
            f"{1 + i * 7 % 23},{'dead' if i % 4 else 'censored'},{'FM'[i % 3 % 2]},{50 + i}\n" for i in range(40)
        ),
        "pregnancies.csv": sc.simulate_survey(500, seed=1).table().to_csv(),
        "events.csv": "id,menopause,disease,until\n1,48,50,60\n2,,35,44\n3,51,,70\n",
        "pairs.csv": "pair,case,exposed\n1,1,1\n1,0,0\n2,1,0\n2,0,1\n",
        "theorem.py": "import symchain as sc\nsc.prove('(p + 1)^2', 'p^2 + 2*p + 1')",
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    rows = {"well": {"well": ..., "ill": "p", "dead": "q"}, "ill": {"ill": ..., "well": "1/5"}, "dead": {"dead": 1}}
    sc.save_model(sc.Chain(rows), folder / "model.toml")


def tangled_chain(named, others, seed, kind="irreducible"):
    """A random exact chain with these states among others. Of the kind "any", some paths are lost for good."""
    chance, states = random.Random(seed), [*named, *range(others)]
    weights = {(a, b): chance.randint(1, 9) for a in states for b in states}
    if kind == "reversible":
        weights = {(a, b): weights[a, b] + weights[b, a] for a, b in weights}
    rows = {a: {b: weights[a, b] for b in states} for a in states}
    return sc.Chain(rows | ({0: {0: 1}} if kind == "any" else {}), normalize=True)
