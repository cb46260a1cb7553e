"""Compare the methods that tables.py has measured on a folder. With --keep, store the tables as results."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from experiments._common import publish, record, stored
from experiments.ensemble._protocol import compared

OURS = ("hybrid", "robust")


def against_peers(runs):
    rows = []
    for (kind, use), part in [
        *runs.groupby(["kind", "use"]),
        *runs.assign(use="all").groupby(["kind", "use"]),
    ]:
        errors, seconds = (
            part.pivot(index=["table", "seed"], columns="method", values=v) for v in ("error", "seconds")
        )
        for ours in errors.columns.intersection(OURS):
            for peer in errors.columns.difference([ours, "hybrid", "hybrid_mae"]):
                both = errors[[ours, peer]].dropna()
                if both.index.get_level_values("table").nunique() == part["table"].nunique():
                    by_table = np.exp(np.log(both).groupby("table").mean())
                    times = seconds.loc[both.index].groupby("table").mean().sum()
                    facts = {"kind": kind, "use": use, "ours": ours, "peer": peer}
                    rows.append(
                        facts
                        | compared(by_table[ours], by_table[peer])
                        | {"seconds": times[ours], "peer_seconds": times[peer]}
                    )
    return pd.DataFrame(rows)


def weighting(runs):
    rows = []
    for (kind, method), part in runs[runs["method"].isin(OURS)].groupby(["kind", "method"]):
        errors = part.groupby("table").mean(numeric_only=True)
        for rival in ("bem", "gem", "greedy"):
            ours, theirs = errors["error"], errors[f"error_{rival}"]
            tests = record(-np.log(ours), -np.log(theirs))
            rows.append(
                {
                    "kind": kind,
                    "preset": method,
                    "rival": rival,
                    "error_change": compared(ours, theirs)["error_change"],
                    **tests,
                }
            )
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", action="store_true")
    parser.add_argument("--splits", type=int, default=1)
    options = parser.parse_args()
    every_run = stored(options.folder.resolve().name)
    runs = every_run[every_run["seed"] < options.splits]
    runs = runs.assign(kind=np.where(runs["task"] == "regression", "regression", "classification"))
    tables = {"peers": against_peers(runs), "weighting": weighting(runs), "models": models(runs)}
    if ((runs["kind"] == "regression") & (runs["method"] == "hybrid")).any():
        tables["regression"] = regression(runs)
    for name, table in tables.items():
        publish(f"tables_{name}", table, keep=options.keep)
    publish("tables_runs", every_run, keep=options.keep, show=False)
