"""Three targets from one fit, against three fits; and whether a network that they share would pay.

    python -m experiments.ensemble.targets FOLDER [--use develop]

The targets are a table's own and its two numbers with the most values. On the `develop` tables, a quarter of
each prediction is given to a network of all three targets, or to a network of that target alone.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, QuantileTransformer
from threadpoolctl import threadpool_limits

from ensemble_ga import GAWeightedRegressor
from experiments._common import cell, publish
from experiments.ensemble import _protocol

MOST_ROWS, FEWEST_NUMBERS, SHARE = 2_000, 4, 0.25


def with_three_targets(split):
    X = pd.concat([split.X_train[:MOST_ROWS], split.X_test], ignore_index=True)
    numbers = X.select_dtypes("number").dropna(axis=1)
    if numbers.shape[1] < FEWEST_NUMBERS:
        return None
    chosen, n_train = list(numbers.nunique().nlargest(2).index), len(split.X_train[:MOST_ROWS])
    Y = X[chosen].assign(target=np.r_[split.y_train[:MOST_ROWS], split.y_test]).astype(float)
    X = X.drop(columns=chosen)
    return X[:n_train], X[n_train:], Y[:n_train], Y[n_train:]


def network(X, X_test, Y):
    encoder = make_column_transformer(
        (
            make_pipeline(QuantileTransformer(output_distribution="normal"), SimpleImputer()),
            make_column_selector(dtype_include="number"),
        ),
        (
            OneHotEncoder(handle_unknown="ignore", max_categories=30),
            make_column_selector(dtype_include="category"),
        ),
        sparse_threshold=0,
    )
    model = make_pipeline(
        encoder,
        MLPRegressor(
            hidden_layer_sizes=(64, 64), learning_rate_init=0.005, early_stopping=True, random_state=0
        ),
    )
    scaled = model.fit(X, ((Y - Y.mean()) / Y.std()).squeeze(axis=1)).predict(X_test).reshape(len(X_test), -1)
    return Y.mean().to_numpy() + Y.std().to_numpy() * scaled


def measure(table, X, X_test, Y, Y_test):
    def timed(y):
        started = time.process_time()
        model = GAWeightedRegressor(n_jobs=1, random_state=0).fit(X, y)
        return model.predict(X_test), time.process_time() - started

    def errors(predicted):
        return np.sqrt(((Y_test - predicted) ** 2).mean()).to_numpy()

    ours, seconds = timed(Y)
    if table.use == "report":
        alone, each = zip(*(timed(y) for _, y in Y.items()), strict=True)
        ratios, more = errors(ours) / errors(np.column_stack(alone)), {"time_ratio": seconds / sum(each)}
    else:
        own = np.hstack([network(X, X_test, Y[[name]]) for name in Y])
        shared, alone = (errors((1 - SHARE) * ours + SHARE * found) for found in (network(X, X_test, Y), own))
        ratios, more = shared / alone, {"against_no_network": float(np.median(shared / errors(ours)))}
    return {"table": table.name, **{f"error_ratio_{n + 1}": ratio for n, ratio in enumerate(ratios)}, **more}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    options, listed = _protocol.parse_with_tables(parser)
    found = []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        GAWeightedRegressor().fit(np.eye(200), np.arange(200)).predict(np.eye(200))  # to import and compile
        for table in listed[listed["task"] == "regression"].itertuples():
            if parts := with_three_targets(_protocol.split(options.folder, table.name, table.task, 0)):
                found.append(cell("targets", table.name, partial(measure, table, *parts)))
    publish(f"targets_{options.use}", results := pd.DataFrame(found))
    print(results.median(numeric_only=True))
