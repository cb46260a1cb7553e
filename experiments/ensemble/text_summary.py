"""Compare the methods that tables.py has measured on a folder of tables with text.

A method without a run of its own on a table is taken from the kept results, so slow peers need no second run.
"""

import argparse
from pathlib import Path

import pandas as pd

from experiments._common import publish, stored, with_kept
from experiments.ensemble._protocol import compared

PEERS = ("catboost", "tfidf_linear", "skrub", "autogluon_medium")
PAIRS = [
    *(("hybrid", peer) for peer in PEERS),
    *((ours, "hybrid") for ours in ("hybrid_minilm", "hybrid_multilingual", "paper")),
]


def comparisons(runs):
    for use, part in [*runs.groupby("use"), ("all", runs)]:
        errors, seconds = (
            part.pivot(index="table", columns="method", values=v) for v in ("error", "seconds")
        )
        for ours, peer in PAIRS:
            if {ours, peer} <= set(errors) and len(both := errors[[ours, peer]].dropna()):
                times = seconds.loc[both.index, [ours, peer]]
                yield {"use": use, "ours": ours, "peer": peer, **compared(both[ours], both[peer])} | {
                    "seconds": times[ours].sum(),
                    "peer_seconds": times[peer].sum(min_count=1),
                    "largest_time_ratio": (times[ours] / times[peer]).max(),
                }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", action="store_true")
    options = parser.parse_args()
    runs = with_kept("text_runs", stored(options.folder.resolve().name), ["method", "table", "seed"])
    first = runs[runs["seed"] == 0]
    publish("text_peers", pd.DataFrame(comparisons(first)), keep=options.keep)
    errors = first.pivot(index=["use", "table"], columns="method", values="error").reset_index()
    publish("text_errors", errors, keep=False)
    publish("text_runs", runs, keep=options.keep, show=False)
