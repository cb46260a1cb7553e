"""Score classifiers at their defaults on the reported splits, one thread each.

    python -m experiments.ensemble.peers                      # this package and the scikit-learn peers
    python -m experiments.ensemble.peers catboost_one_hot --splits 5
    python -m experiments.ensemble.peers catboost --splits 1  # its own handling of categories is far slower
    python -m experiments.ensemble.peers realmlp --splits 5   # in an environment of its own, with pytabkit

peers_table.py then makes the tables.
"""

import argparse
import time
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import (
    ExtraTreesClassifier,
    HistGradientBoostingClassifier,
    RandomForestClassifier,
    VotingClassifier,
)
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC
from threadpoolctl import threadpool_limits

from ensemble_ga.data import PAPER_DATASETS, Dataset, load_dataset
from experiments._common import REPORT_SEEDS, cell

QUICK = ["hybrid", "robust", "paper", "mlp_vote", "random_forest", "extra_trees", "hist_boosting", "rbf_svm"]


def encoded(train: pd.DataFrame, test: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The very inputs that the paper preset's networks get, where no column has over 100 levels."""
    from ensemble_ga import GAWeightedEnsemble

    model = GAWeightedEnsemble(n_networks=1, epochs=1, method="bem").fit(train, np.arange(len(train)) % 2)
    encoder = model.ensemble_.members.preprocessor
    return tuple(encoder.encode(encoder.schema.read(table)).view("standard") for table in (train, test))


def with_categories(train: pd.DataFrame, test: pd.DataFrame, *, fill: bool) -> list[pd.DataFrame]:
    """Tables for peers that read categories themselves. A gap is a level, as it is for us."""
    varying = [name for name in train if train[name].nunique(dropna=False) > 1]
    numeric = train[varying].select_dtypes("number")
    tables = [train[varying].copy(), test[varying].copy()]
    for table in tables:
        for name in varying:
            if name not in numeric:
                table[name] = table[name].astype(object).fillna("missing").astype(str).astype("category")
            elif fill:
                table[name] = table[name].fillna(numeric[name].median())
    return tables


def build(name: str, seed: int, train: Any, test: Any) -> tuple[Any, Any, Any]:
    """The unfitted classifier, and the two tables in the form that suits it."""
    if name in ("hybrid", "robust", "paper"):
        from ensemble_ga import GAWeightedEnsemble

        return GAWeightedEnsemble(preset=name, n_jobs=1, random_state=seed), train, test
    if name in ("catboost", "catboost_one_hot"):
        from catboost import CatBoostClassifier

        boosting = partial(
            CatBoostClassifier, random_seed=seed, thread_count=1, verbose=False, allow_writing_files=False
        )
        if name == "catboost_one_hot":
            return boosting(), *encoded(train, test)
        train, test = with_categories(train, test, fill=False)
        return boosting(cat_features=list(train.select_dtypes("category"))), train, test
    if name == "realmlp":
        from pytabkit import RealMLP_TD_Classifier

        model = RealMLP_TD_Classifier(random_state=seed, n_threads=1, device="cpu")
        return model, *with_categories(train, test, fill=True)  # it refuses gaps in numbers
    if name == "hist_boosting":
        return HistGradientBoostingClassifier(random_state=seed), *with_categories(train, test, fill=False)
    networks = [(str(i), MLPClassifier(random_state=10 * seed + i)) for i in range(10)]
    model = {
        "mlp_vote": VotingClassifier(networks, voting="soft"),
        "random_forest": RandomForestClassifier(random_state=seed),
        "extra_trees": ExtraTreesClassifier(random_state=seed),
        "rbf_svm": SVC(),
    }[name]
    return model, *encoded(train, test)


def measure(name: str, dataset: Dataset, seed: int) -> dict[str, Any]:
    train, test, y_train, y_test = dataset.split(random_state=seed)
    model, train, test = build(name, seed, train, test)
    classes, labels = np.unique(np.asarray(y_train), return_inverse=True)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        predicted = model.fit(train, labels).predict(test)
        seconds = time.process_time() - start
    accuracy = float(np.mean(classes[np.ravel(predicted)] == np.asarray(y_test)))
    return {"model": name, "dataset": dataset.name, "seed": seed, "accuracy": accuracy, "seconds": seconds}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="*", default=QUICK)
    parser.add_argument("--splits", type=int, default=len(REPORT_SEEDS))
    options = parser.parse_args()
    for seed in REPORT_SEEDS[: options.splits]:
        for dataset in map(load_dataset, PAPER_DATASETS):
            for name in options.models:
                cell("peers", f"{name}-{dataset.name}-{seed}", partial(measure, name, dataset, seed))
