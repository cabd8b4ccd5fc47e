"""Small made-up cohorts that several packages' tests share."""

import symchain as sc

TRUTH = sc.Chain(
    [["0.6", "0.2", "0.1", ...], ["0.3", "0.4", "0.1", ...], ["0.2", "0.2", "0.3", ...], [0, 0, 0, 1]], list("abhk")
)
SMALL = [list(path) for path in ("aabk", "abhk", "ba", "bbak", "haak", "ak", "kk", "aah", "bhhb", "bk")]


def paths_of(*texts):
    return sc.Paths([[None if state == "." else state for state in text] for text in texts])


def leaving(chance):
    return sc.Chain({"a": {"a": ..., "b": chance}, "b": {"b": 1}})
