"""What the weights add to the robust preset's members, by the default metric and by balanced accuracy."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import recall_score

from ensemble_ga import GAWeightedEnsemble
from ensemble_ga.data import PAPER_DATASETS, load_dataset
from ensemble_ga.study.methods import evaluate_methods
from experiments._common import REPORT_SEEDS, cell, publish, record

IMBALANCE = 2  # a set is imbalanced if its largest class is at least this many times its smallest


def measure(name: str, seed: int) -> list[dict[str, Any]]:
    dataset = load_dataset(name)
    X_train, X_test, y_train, y_test = dataset.split(random_state=seed)
    model = GAWeightedEnsemble(preset="robust", random_state=seed).fit(X_train, y_train)
    results = evaluate_methods(model, X_train, y_train, X_test, y_test)
    rows = [
        {
            "goal": "default",
            "method": method,
            "accuracy": 100 * r["test_accuracy"],
            "log_loss": r["test_log_loss"],
        }
        for method, r in results.items()
    ]
    outputs = model.predict_members(X_test)
    alone = np.mean(model.classes_[outputs.argmax(axis=2)] == np.asarray(y_test))
    rows.append({"goal": "default", "method": "mean member", "accuracy": 100 * alone})

    counts = np.unique(dataset.y, return_counts=True)[1]
    if counts.max() >= IMBALANCE * counts.min():
        reweight = partial(model.reweight, metric="balanced_accuracy")
        prior = np.unique(y_train, return_counts=True)[1]
        predictions = {
            "ga": reweight().predict(X_test),
            "ga, one weight a member": reweight(per_class=False).predict(X_test),
            "bem": reweight(method="bem").predict(X_test),
            "greedy": reweight(method="greedy").predict(X_test),
            "bem divided by class shares": model.classes_[(outputs.mean(axis=0) / prior).argmax(axis=1)],
        }
        for method, predicted in predictions.items():
            score = recall_score(y_test, predicted, labels=np.unique(y_test), average="macro")
            rows.append({"goal": "balanced", "method": method, "balanced_accuracy": 100 * score})
    return [{"dataset": name, **row} for row in rows]


def against_the_ga(cells: pd.DataFrame, score: str, sign: int = 1) -> pd.DataFrame:
    by_set = cells.pivot_table(score, "dataset", "method")
    rows = [
        {
            "score": score,
            "method": method,
            "mean": values.mean(),
            **record(sign * by_set["ga"], sign * values),
        }
        for method, values in by_set.items()
    ]
    return pd.DataFrame(rows).assign(sets=len(by_set))


if __name__ == "__main__":
    cells = pd.DataFrame(
        row
        for seed in REPORT_SEEDS
        for name in PAPER_DATASETS
        for row in cell("robust_weighting", f"{name}-{seed}", partial(measure, name, seed))
    )
    tables = [against_the_ga(cells, "accuracy"), against_the_ga(cells, "log_loss", -1)]
    publish("robust_weighting", pd.concat([*tables, against_the_ga(cells, "balanced_accuracy")]))
