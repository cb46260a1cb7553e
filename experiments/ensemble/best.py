"""The preset `best` at multiples of hybrid's time, against more seeds, random search and AutoGluon.

    python -m experiments.ensemble.tables FOLDER hybrid --use report       # the unit of time
    python -m experiments.ensemble.best FOLDER best --times 1 3 10 30
    python -m experiments.ensemble.best FOLDER random autogluon            # AutoGluon in its own environment
    python -m experiments.ensemble.best FOLDER best random --seed 1        # after tables.py with --splits 2
    python -m experiments.ensemble.best FOLDER --keep                      # the tables

A run that has not been made here is taken from the kept results.
"""

import argparse
import time
import warnings
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from experiments._common import cell, publish, record, stored, with_kept
from experiments.ensemble import _peers, _protocol, tables


def search(split, seed, seconds, *, is_random):
    from ensemble_ga.training.search import breeding

    with ExitStack() as stack:
        if is_random:  # no candidate has parents, and both families get half
            stack.enter_context(patch.multiple(breeding, _RANDOM_SHARE=1, _LEAST_FAMILY_SHARE=1))
        predicted, model = tables.preset(split, seed, name="best", time_limit=seconds)
    results = model.search_results_
    found = {"candidates": len(results), "kept": sum(each["kept"] for each in results)}
    return predicted, found | {"stop_reason": model.search_stop_reason_}


def autogluon(split, seed, seconds):
    """Of its presets, `medium_quality` did better than `best_quality` in so short a time on one core."""
    return _peers.autogluon(split, seed, preset="medium_quality", seconds=seconds), {}


def seeds(split, seed, count):
    """The plainest way to spend the time: the mean of so many fits of hybrid."""
    found = [tables.preset(split, seed + 100 * number, name="hybrid")[0] for number in range(count)]
    return sum(found) / count, {}


METHODS = {
    "seeds": seeds,
    "best": partial(search, is_random=False),
    "random": partial(search, is_random=True),
    "autogluon": autogluon,
}


def measure(folder, table, method, times, hybrid):
    split = _protocol.split(folder, table.name, table.task, seed := int(hybrid["seed"]))
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        started = time.process_time()
        budget = times if method == "seeds" else times * hybrid["seconds"]
        predicted, more = METHODS[method](split, seed, budget)
        seconds = time.process_time() - started
    facts = {"method": method, "times": times, "table": table.name, "use": table.use, "task": table.task}
    of_hybrid = {"hybrid_error": hybrid["error"], "hybrid_seconds": hybrid["seconds"]}
    return facts | {"seed": seed, "error": split.error(predicted), "seconds": seconds} | of_hybrid | more


def comparisons(runs):
    by_run = {key: part.set_index("table") for key, part in runs.groupby(["method", "times"])}
    for (method, times), ours in by_run.items():
        peers = {"hybrid": ours["hybrid_error"]}
        if method == "best":
            peers |= {
                each: by_run[each, times]["error"]
                for each in METHODS
                if each != method and (each, times) in by_run
            }
        for peer, theirs in peers.items():
            both = ours.index.intersection(theirs.index)
            yield (
                {"method": method, "times": times, "against": peer}
                | _protocol.compared(ours["error"], theirs)
                | {
                    "p": record(-ours["error"][both] / theirs[both], -theirs[both] / theirs[both])["p"],
                    "times_used": ours["seconds"].sum() / ours["hybrid_seconds"].sum(),
                }
            )


def by_split(runs):
    """For the runs that were repeated: on each split, and on each table's geometric mean over them."""
    runs = runs[runs.groupby(["method", "times"])["seed"].transform("nunique") > 1]
    pooled = runs.groupby(["method", "times", "table"])[
        ["error", "hybrid_error", "seconds", "hybrid_seconds"]
    ]
    for seed, part in [*runs.groupby("seed"), ("all", pooled.agg(gmean).reset_index())]:
        yield from ({"seed": seed} | each for each in comparisons(part))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("methods", nargs="*", help=", ".join(METHODS))
    parser.add_argument("--times", nargs="+", type=int, default=[10])
    parser.add_argument("--seed", type=int, default=0, help="of the split and the models")
    parser.add_argument("--keep", action="store_true")
    options, listed = _protocol.parse_with_tables(parser)
    for method in options.methods:
        hybrids = stored(options.folder.resolve().name).set_index("table")
        hybrids = hybrids.query("method == 'hybrid' and seed == @options.seed")
        for times in options.times:
            for table in listed.itertuples():
                run = partial(measure, options.folder, table, method, times, hybrids.loc[table.name])
                cell("best", f"{method}-{times}-{table.name}-{options.seed}", run)
    if not options.methods:
        runs = with_kept("best_runs", stored("best"), ["method", "times", "table", "seed"])
        runs = runs[runs["table"].isin(listed["name"])]
        publish("best", pd.DataFrame(comparisons(runs.query("seed == 0"))), keep=options.keep)
        if runs["seed"].any():
            publish("best_splits", pd.DataFrame(by_split(runs)), keep=options.keep)
        publish("best_runs", runs, keep=options.keep, show=False)
