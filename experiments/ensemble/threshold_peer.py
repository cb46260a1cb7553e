"""The peer of thresholds.py: scikit-learn's `TunedThresholdClassifierCV` around default CatBoost."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import f1_score, make_scorer
from sklearn.model_selection import StratifiedKFold, TunedThresholdClassifierCV

from experiments.ensemble._peers import for_boosting
from experiments.ensemble._protocol import Split, split

MOST_TRAINING_ROWS = 5_000  # since the peer fits CatBoost six times
MISS_COSTS = (3, 10, 25)  # a false alarm costs 1

_FITS: dict[bytes, object] = {}


def rare_class_split(folder: Path, name: str, seed: int) -> Split:
    """The usual split, with fewer training rows, and with the rarer class as 1."""
    whole = split(folder, name, "binary", seed)
    is_flipped, rows = whole.y_train.mean() > 0.5, slice(MOST_TRAINING_ROWS)
    y_train, y_test = whole.y_train[rows] ^ is_flipped, whole.y_test ^ is_flipped
    return replace(whole, X_train=whole.X_train[rows], y_train=y_train, y_test=y_test)


def mean_cost(y: np.ndarray, flagged: np.ndarray, miss: float) -> float:
    return float(np.mean(miss * (y > flagged) + (y < flagged)))


class SharedCatBoost(ClassifierMixin, BaseEstimator):
    """It trains once on each set of rows, so that tuning for another cost trains nothing."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def fit(self, X, y):
        from catboost import CatBoostClassifier

        if (rows := X.index.to_numpy().tobytes()) not in _FITS:
            model = CatBoostClassifier(
                random_seed=self.seed, thread_count=1, verbose=False, allow_writing_files=False
            )
            _FITS[rows] = model.fit(X, y, cat_features=list(X.select_dtypes("category")))
        self.model_, self.classes_ = _FITS[rows], np.unique(y)
        return self

    def predict_proba(self, X):
        return self.model_.predict_proba(X, thread_count=1)


def peer_scores(data: Split, seed: int) -> dict[str, dict[str, float]]:
    """The test rows' cost and F1: with tuned thresholds, and with those that suit exact probabilities."""
    _FITS.clear()
    (train, test), folds = for_boosting(data), StratifiedKFold(5, shuffle=True, random_state=seed)
    measures = {f"cost:miss={miss},alarm=1": partial(mean_cost, miss=miss) for miss in MISS_COSTS}
    tuned = {}
    for rule, measure in (measures | {"f1": f1_score}).items():
        scorer = make_scorer(measure, greater_is_better=rule == "f1")
        model = TunedThresholdClassifierCV(SharedCatBoost(seed), scoring=scorer, cv=folds)
        tuned[rule] = float(measure(data.y_test, model.fit(train, data.y_train).predict(test)))
    probabilities = model.predict_proba(test)[:, 1]
    by_formula = {
        rule: measure(data.y_test, probabilities >= 1 / (1 + miss))
        for miss, (rule, measure) in zip(MISS_COSTS, measures.items(), strict=True)
    }
    return {"tuned": tuned, "by_formula": by_formula}
