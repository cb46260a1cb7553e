"""Compare the methods that tables.py has measured on a folder. With --keep, store the tables as results.

--reuse takes the errors of slow peers from the kept results, but not their times, as machines differ.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from experiments._common import publish, record, results_folder, stored
from experiments.ensemble._protocol import compared

OURS = ("hybrid", "robust")
RIVALS = ("bem", "gem", "greedy")


def every_run_of(folder, reused):
    runs = stored(folder.resolve().name)
    if reused:
        kept = pd.read_csv(results_folder() / "tables_runs.csv").filter(
            ["method", "table", "use", "task", "seed", "error"]
        )
        runs = pd.concat([kept[kept["method"].isin(reused)], runs], ignore_index=True)
    return runs


def against_peers(runs):
    rows = []
    for (kind, use), part in runs.groupby(["kind", "use"]):
        errors = part.pivot(index=["table", "seed"], columns="method", values="error")
        seconds = part.pivot(index=["table", "seed"], columns="method", values="seconds")
        for ours in errors.columns.intersection(OURS):
            for peer in errors.columns.difference([ours, "hybrid", "hybrid_mae"]):
                both = errors[[ours, peer]].dropna()
                if both.index.get_level_values("table").nunique() == part["table"].nunique():
                    by_table = np.exp(np.log(both).groupby("table").mean())
                    facts = {"kind": kind, "use": use, "ours": ours, "peer": peer}
                    facts["splits"] = len(both) // len(by_table)
                    times = seconds[[ours, peer]].dropna().groupby("table").sum()
                    rows.append(
                        facts
                        | compared(by_table[ours], by_table[peer])
                        | {"time_ratio": (times[ours] / times[peer]).median()}
                    )
    return pd.DataFrame(rows)


def weighting(runs):
    rows = []
    ours = runs[(runs["method"] == "hybrid") & (runs["seed"] == 0)]
    for (kind, use, method), part in ours.groupby(["kind", "use", "method"]):
        errors = part.groupby("table").mean(numeric_only=True)
        errors = errors.rename(columns={"error": "error_ga"})
        pairs = [("ga", each) for each in RIVALS] + [("signed", each) for each in (*RIVALS, "ga")]
        for weights, rival in pairs:
            ours, theirs = errors[f"error_{weights}"], errors[f"error_{rival}"]
            change = compared(ours, theirs)
            facts = {"kind": kind, "use": use, "preset": method, "weights": weights, "rival": rival}
            facts |= {key: change[key] for key in ("error_change", "median_change")}
            rows.append(facts | record(-np.log(ours), -np.log(theirs)))
    return pd.DataFrame(rows)


def models(runs):
    """The weight that each family earns, and the size of the model file."""
    ours = runs[runs["method"].isin(OURS)].groupby(["kind", "method"])
    weights = ours[list(runs.filter(like="weight_"))].mean()
    return weights.join(ours["megabytes"].agg(["median", "max"]).add_suffix("_megabytes")).reset_index()


def regression(runs):
    by_table = runs[runs["kind"] == "regression"].groupby(["method", "table"]).mean(numeric_only=True)
    hybrid = by_table.loc["hybrid"]
    found = {
        "mean_coverage": 100 * hybrid["coverage"].mean(),
        "least_coverage": 100 * hybrid["coverage"].min(),
        "width_against_constant": np.exp(np.log(hybrid["width_ratio"]).mean()),
        "narrower_on": (hybrid["width_ratio"] < 1).sum(),
    }
    if "hybrid_mae" in by_table.index:
        found |= {
            f"mae_{k}": v for k, v in compared(by_table.loc["hybrid_mae"]["mae"], hybrid["mae"]).items()
        }
    return pd.DataFrame([found])


def more_splits(runs):
    """hybrid's error above CatBoost's on each split, for the tables that have several."""
    errors = runs.pivot(index=["table", "seed"], columns="method", values="error")
    ratios = (errors["hybrid"] / errors["catboost"]).dropna().unstack().dropna()
    return (100 * (ratios.assign(all=np.exp(np.log(ratios).mean(axis=1))) - 1)).reset_index()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", action="store_true")
    parser.add_argument("--splits", type=int, default=1)
    parser.add_argument("--reuse", nargs="+", metavar="METHOD")
    options = parser.parse_args()
    every_run = every_run_of(options.folder, options.reuse)
    runs = every_run[every_run["seed"] < options.splits]
    runs = runs.assign(kind=np.where(runs["task"] == "regression", "regression", "classification"))
    tables = {"peers": against_peers(runs), "weighting": weighting(runs), "models": models(runs)}
    if ((runs["kind"] == "regression") & (runs["method"] == "hybrid")).any():
        tables["regression"] = regression(runs)
    if every_run["seed"].any() and {"hybrid", "catboost"} <= set(every_run["method"]):
        tables["more_splits"] = more_splits(every_run)
    for name, table in tables.items():
        publish(f"tables_{name}", table, keep=options.keep)
    publish("tables_runs", every_run, keep=options.keep, show=False)
