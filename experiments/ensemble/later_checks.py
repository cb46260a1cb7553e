"""Whether subgroups, paired comparisons and drift keep their error rates, where the truth is known.

    python -m experiments.ensemble.later_checks FOLDER_OF_TABLES

Test sets are drawn from a simulated population of 200,000 rows, whose own figures are the truth. The drift
check has real tables: it splits each at random, so that nothing has drifted, and then moves one column.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor
from ensemble_ga.assessment.holdout import Holdout
from ensemble_ga.assessment.later.comparison import compare
from ensemble_ga.assessment.later.drift import measure_drift
from ensemble_ga.assessment.scores import score_for
from ensemble_ga.assessment.subgroups.levels import Division
from ensemble_ga.assessment.subgroups.table import score_subgroups
from ensemble_ga.weighting.metrics import METRICS
from experiments._common import cell, publish

SIZE, GROUP_SIZE, N_DRAWS = 200_000, 5, 200
SHARES = [0.5, 0.3, 0.15, 0.05]  # of the levels
# Test rows, and how they are drawn.
SCENARIOS = [
    (task, *how)
    for task in ("classes", "rare", "numbers")
    for how in [(300, "rows"), (2_000, "weighted"), (1_000, "groups")]
]
DRIFT_TABLES = [
    "framingham",
    "hmeq",
    "lending_club",
    "cardiotocography",
    "melbourne_housing",
    "seoul_bike",
    "wage",
]


def population(task: str, how: str) -> tuple[Holdout, Holdout]:
    """Two models that are equally good, and equally so for every level."""
    rng, groups = np.random.default_rng(0), np.arange(SIZE) // (GROUP_SIZE if how == "groups" else 1)
    signal, shared = rng.normal(size=SIZE), rng.normal(size=SIZE)[groups]
    guesses = signal + 0.3 * rng.normal(size=(2, SIZE))
    common: dict[str, Any] = {"sample_weights": rng.lognormal(0, 0.7, SIZE) if how == "weighted" else None}
    if task == "numbers":
        y, outputs = signal + 0.5 * shared + 0.5 * rng.standard_t(5, SIZE), guesses[..., None]
    else:
        offset = -4 if task == "rare" else -1
        y, risk = (
            (rng.random(SIZE) < expit(1.5 * signal + shared + offset)).astype(int),
            expit(1.3 * guesses + 0.85 * offset),
        )
        outputs = np.stack([1 - risk, risk], axis=-1)
        common |= {"metric": METRICS["log_loss"], "classes": np.arange(2)}
        common["decide"] = lambda rows: (rows[..., 1] >= 0.2).astype(int)
    first, second = (Holdout(rows[None], rows, y, groups, y[:2_000], **common) for rows in outputs)
    return first, second


def intervals(task: str, n_rows: int, how: str) -> dict[str, Any]:
    (first, second), rng = population(task, how), np.random.default_rng(1)
    levels = rng.choice(len(SHARES), first.n_groups, p=SHARES)[first.groups]

    def assessed(rows: np.ndarray, codes: np.ndarray) -> tuple[list[Any], list[Any]]:
        own, other = first.subset(rows), second.subset(rows)
        is_covered = np.abs(own.y_true - own.outputs[:, 0]) < 1.4
        division = Division("level", list(map(str, range(len(SHARES)))), codes)
        subgroups = score_subgroups(own, [division], score_for(own.metric.name), is_covered, rng)
        pairs = compare(own, other, own.y_true, rng, costs=None, is_fair=True)
        return subgroups.columns["level"], pairs

    truth = score_subgroups(
        first, [], score_for(first.metric.name), np.abs(first.y_true - first.outputs[:, 0]) < 1.4, rng
    ).overall
    held, n_named = [], 0
    size = GROUP_SIZE if how == "groups" else 1
    for _ in range(N_DRAWS):
        rows = (
            rng.choice(first.n_groups, n_rows // size, replace=False)[:, None] * size + np.arange(size)
        ).ravel()
        found, pairs = assessed(rows, levels[rows])
        n_named += any(level.worse_in for level in found)
        for level in found:
            for name, (_, low, high) in level.measures.items():
                held += [] if np.isnan(low) else [(name, low <= truth.measures[name].value <= high)]
        held += [(f"paired {pair.metric}", not pair.outcome) for pair in pairs if not pair.withheld]
    shares = pd.DataFrame(held).groupby(0)[1].mean()
    is_paired = shares.index.str.startswith("paired")
    return {
        "task": task,
        "rows": n_rows,
        "drawn": how,
        "lowest_subgroup_coverage": shares[~is_paired].min(),
        "of_measure": shares[~is_paired].idxmin(),
        "a_level_named_by_chance": n_named / N_DRAWS,
        "lowest_paired_coverage": shares[is_paired].min(),
    }


def drift(name: str) -> dict[str, Any]:
    table, rng = (
        pd.read_parquet(Path(sys.argv[1]) / f"{name}.parquet").sample(frac=1, random_state=0),
        np.random.default_rng(0),
    )
    X, y = table.drop(columns="target"), table["target"]
    estimator = GAWeightedRegressor if y.dtype.kind in "fi" and y.nunique() > 10 else GAWeightedEnsemble
    model = estimator(preset="paper", n_networks=2, epochs=1, method="bem", random_state=0).fit(
        X[:1_000], y[:1_000]
    )
    holdout = Holdout.of(model, model.predict_members(X[1_000:]), y[1_000:], None, None)
    columns = [column for column in X.select_dtypes("number") if X[column].nunique() > 20]

    def draws() -> Iterator[tuple[bool, bool, bool]]:
        for _ in range(30):
            rows, column = rng.choice(len(holdout.rows), 500, replace=False), rng.choice(columns)
            new, part = X[1_000:].iloc[rows], holdout.subset(rows)
            plain = measure_drift(model, new, part, None)
            moved = measure_drift(
                model, new.assign(**{column: new[column] + X[column].std() / 2}), part, None
            )
            is_found = any(shift.has_drifted and shift.column == column for shift in moved.columns)
            yield any(shift.has_drifted for shift in plain.columns), plain.target.has_drifted, is_found

    keys = "a_column_named_by_chance", "target_named_by_chance", "half_a_deviation_found"
    return {"table": name, **dict(zip(keys, np.mean(list(draws()), axis=0).tolist(), strict=True))}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    found = [
        cell("later_intervals", "-".join(map(str, key)), lambda key=key: intervals(*key)) for key in SCENARIOS
    ]
    publish("later_intervals", pd.DataFrame(found))
    publish(
        "later_drift",
        pd.DataFrame(cell("later_drift", name, lambda name=name: drift(name)) for name in DRIFT_TABLES),
    )
