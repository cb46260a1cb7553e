"""Compare the methods that timed.py has measured at the last cut.

A method without a run of its own on a table is taken from the kept results, so slow peers need no second run.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from experiments._common import publish, stored, with_kept
from experiments.ensemble._protocol import LAST_CUT, compared

OURS = "hybrid_time"
PAIRS = [*((OURS, peer) for peer in ("hybrid", "catboost", "autogluon_medium")), ("paper_time", "paper")]
ESTIMATES = {
    "shuffled test": ("score", "hybrid_shuffled_test", "hybrid"),
    "out of fold, without time_column": ("oof_score", "hybrid", "hybrid"),
    "out of fold, with time_column": ("oof_score", OURS, OURS),
}


def all_runs(folder):
    return with_kept("timed_runs", stored(folder.resolve().name), ["method", "cut", "table"])


def comparisons(last):
    errors, seconds = last["error"], last["seconds"]
    for ours, peer in PAIRS:
        if {ours, peer} <= set(errors):
            found = compared(errors[ours], errors[peer])
            yield {
                "ours": ours,
                "peer": peer,
                **found,
                "time_ratio": seconds[ours].sum() / seconds[peer].sum(min_count=1),
            }


def estimates(last):
    """By how many percent each estimate of the model's own metric lies above its score on the future."""
    for name, (column, method, of_future) in ESTIMATES.items():
        if {method, of_future} <= set(last["score"]):
            estimate, truth = last[column][method], last["score"][of_future]
            found, distance = compared(estimate, truth), np.abs(np.log(estimate / truth))
            yield {"estimate": name, "mean": found["error_change"], "median": found["median_change"]} | {
                "too_low": found["wins"],
                "mean_factor": np.exp(distance.mean()),
                "median_factor": np.exp(distance.median()),
            }


def intervals(last):
    found = {column: last[column][OURS] for column in ("coverage", "winkler", "warning")}
    return pd.DataFrame(found).dropna(subset="coverage")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", action="store_true")
    options = parser.parse_args()
    runs = all_runs(options.folder)
    columns = ["error", "seconds", "score", "oof_score", "coverage", "winkler", "warning"]
    last = runs[runs["cut"] == LAST_CUT].set_index(["table", "method"])[columns].unstack()
    publish("timed_peers", pd.DataFrame(comparisons(last)), keep=options.keep)
    publish("timed_errors", last["error"].reset_index(), keep=False)
    publish("timed_estimates", pd.DataFrame(estimates(last)), keep=options.keep)
    publish("timed_intervals", intervals(last).reset_index(), keep=options.keep)
    print(intervals(last).filter(like="coverage").agg(["mean", "median", "min"]))
    publish("timed_runs", runs, keep=options.keep, show=False)
