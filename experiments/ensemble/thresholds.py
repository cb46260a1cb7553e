"""Do threshold rules hold on test rows, and cost no more than scikit-learn's tuning around CatBoost?

    python -m experiments.ensemble.thresholds FOLDER [--use develop] [--splits 5] [--peer-splits 2]

On the develop tables it also tries other priors. Fitted models are kept, so another rule trains nothing.
"""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import joblib
import numpy as np
import pandas as pd
from sklearn.metrics import f1_score

from ensemble_ga import GAWeightedEnsemble
from ensemble_ga.decisions import reliability
from ensemble_ga.utils.errors import InputError
from experiments._common import RUNS_FOLDER, cell, publish
from experiments.ensemble._protocol import compared, parse_with_tables
from experiments.ensemble.threshold_peer import MISS_COSTS, mean_cost, peer_scores, rare_class_split

PRESETS = ("hybrid", "paper")
TARGETS = {"recall": (0.5, 0.8, 0.95), "precision": (0.3, 0.5, 0.7, 0.9), "share": (0.01, 0.05, 0.2)}
FIRST_SEED = {"report": 0, "develop": 1000}
FEWEST_FLAGGED = 0.02  # of the test rows, as the training rows expect it; fewer give no precision to speak of


def fitted(folder: Path, name: str, preset: str, seed: int) -> dict:
    """A model, with its probabilities for the test rows and their labels."""
    path = RUNS_FOLDER / "thresholds" / f"{name}-{preset}-{seed}.joblib"
    if not path.exists():
        data = rare_class_split(folder, name, seed)
        model = GAWeightedEnsemble(preset=preset, n_jobs=1, random_state=seed).fit(data.X_train, data.y_train)
        run = {"model": model, "probabilities": model.predict_proba(data.X_test)[:, 1], "y": data.y_test}
        path.parent.mkdir(parents=True, exist_ok=True)
        joblib.dump(run, path.with_suffix(".partial"))
        path.with_suffix(".partial").replace(path)
    return joblib.load(path)


def outcomes(model: GAWeightedEnsemble, probabilities: np.ndarray, y: np.ndarray) -> Iterator[dict]:
    """What each rule does on the test rows. Which are left out depends on the training rows alone."""

    def threshold(rule: str) -> float:
        return model.reweight(threshold=rule).threshold_

    for kind, target in [(name, value) for name in TARGETS for value in TARGETS[name]]:
        try:
            cut = threshold(rule := f"{kind}:{target}")
        except InputError:
            continue
        if kind == "precision" and not 0 < cut < threshold(f"share:{FEWEST_FLAGGED}"):
            continue
        flagged = probabilities >= cut
        value = {"recall": flagged[y == 1], "precision": y[flagged], "share": flagged}[kind].mean()
        yield {"kind": kind, "rule": rule, "value": value, "excess": 100 * (value - target)}
    for miss in MISS_COSTS:
        value = mean_cost(y, probabilities >= threshold(rule := f"cost:miss={miss},alarm=1"), miss)
        by_formula = mean_cost(y, probabilities >= 1 / (1 + miss), miss)
        yield {"kind": "cost", "rule": rule, "value": value, "by_formula": by_formula}
    yield {"kind": "f1", "rule": "f1", "value": f1_score(y, probabilities >= threshold("f1"))}


def measured(runs: dict[tuple[str, str, int], dict]) -> pd.DataFrame:
    return pd.DataFrame(
        {"table": name, "preset": preset, "seed": seed} | outcome
        for (name, preset, seed), run in runs.items()
        for outcome in outcomes(**run)
    )


def biases(results: pd.DataFrame, by: str) -> pd.DataFrame:
    """In percentage points. The rules of one fit err together, so the standard error goes by fits."""
    by_fit = results.dropna(subset="excess").groupby(["preset", by, "table", "seed"])["excess"].mean()
    summary = {"fits": "size", "bias": "mean", "standard_error": "sem", "median": "median", "spread": "std"}
    return by_fit.groupby(["preset", by]).agg(**summary).reset_index()


def against_peers(folder: Path, results: pd.DataFrame, seeds: range) -> pd.DataFrame:
    """A table's figure is its mean over the splits. For F1 it is 1 - F1."""
    rows = []
    for name, seed in product(results["table"].unique(), seeds):
        compute = partial(peer_scores, rare_class_split(folder, name, seed), seed)
        for peer, scores in cell("thresholds_peer", f"{name}-{seed}", compute).items():
            rows += [
                {"peer": peer, "table": name, "seed": seed, "rule": r, "theirs": scores[r]} for r in scores
            ]
    both = results.merge(pd.DataFrame(rows))
    both.loc[both["kind"] == "f1", ["value", "theirs"]] = 1 - both[["value", "theirs"]]
    means = both.groupby(["preset", "peer", "rule", "table"])[["value", "theirs"]].mean()
    return pd.DataFrame(
        {"preset": preset, "peer": peer, "rule": rule} | compared(part["value"], part["theirs"])
        for (preset, peer, rule), part in means.groupby(["preset", "peer", "rule"])
    )


def other_priors(runs: dict[tuple[str, str, int], dict]) -> pd.DataFrame:
    """The cost is against the threshold that suits exact probabilities, in percent."""
    rows = []
    for slope, bend in product((0.1, 0.5), (0.03, 0.1, 0.3, 1.0)):
        with patch.multiple(reliability, SLOPE_SPREAD=slope, BEND_SPREAD=bend):
            results = measured(runs)
        for preset, part in results.groupby("preset"):
            precision = part.loc[part["kind"] == "precision", "excess"]
            scores = {
                "cost": 100 * np.log(part["value"] / part["by_formula"]).mean(),
                "f1": 100 * part.loc[part["kind"] == "f1", "value"].mean(),
                "precision_bias": precision.mean(),
                "precision_error": precision.abs().mean(),
            }
            rows.append({"preset": preset, "slope_spread": slope, "bend_spread": bend} | scores)
    return pd.DataFrame(rows).sort_values("preset", kind="stable")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--splits", type=int, default=5)
    parser.add_argument("--peer-splits", type=int, default=2)
    options, tables = parse_with_tables(parser)
    warnings.simplefilter("ignore")
    names, first = tables.loc[tables["task"] == "binary", "name"], FIRST_SEED[options.use]
    keys = product(names, PRESETS, range(first, first + options.splits))
    runs = {key: fitted(options.folder, *key) for key in keys}
    results = measured(runs)
    if options.use == "develop":
        publish("thresholds_develop", biases(results, "kind"))
        publish("thresholds_priors", other_priors(runs))
        return
    publish("thresholds_runs", results, show=False)
    publish("thresholds_bias", biases(results, "kind"))
    publish("thresholds_bias_by_rule", biases(results, "rule"))
    publish("thresholds_peers", against_peers(options.folder, results, range(options.peer_splits)))


if __name__ == "__main__":
    main()
