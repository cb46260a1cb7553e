"""Other tools at their defaults, on one thread. Each takes a split and returns its test predictions."""

import tempfile

import numpy as np
import pandas as pd

from experiments.ensemble._protocol import Split

AUTOGLUON_SECONDS = 150


def for_boosting(split: Split) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Categories as such, with a gap as a level; a date as its time, month, weekday and hour."""
    tables = []
    for table in (split.X_train, split.X_test):
        columns = {}
        for position, (name, column) in enumerate(table.items()):
            if column.dtype.kind == "M":
                days = (column - split.X_train[name].min()) / pd.Timedelta(days=1)
                parts = [days, column.dt.month, column.dt.day_of_week, column.dt.hour]
                columns |= {f"c{position}_{index}": part.astype(float) for index, part in enumerate(parts)}
            elif column.dtype.kind in "biuf":
                columns[f"c{position}"] = column.astype(float)
            else:
                columns[f"c{position}"] = (
                    column.astype(object).fillna("missing").astype(str).astype("category")
                )
        tables.append(pd.DataFrame(columns))
    return tables[0], tables[1]


def fitted_catboost(split: Split, seed: int):
    from catboost import CatBoostClassifier, CatBoostRegressor

    train = for_boosting(split)[0]
    kind = CatBoostRegressor if split.task == "regression" else CatBoostClassifier
    model = kind(random_seed=seed, thread_count=1, verbose=False, allow_writing_files=False)
    return model.fit(train, split.y_train, cat_features=list(train.select_dtypes("category")))


def catboost(split: Split, seed: int) -> np.ndarray:
    model, test = fitted_catboost(split, seed), for_boosting(split)[1]
    return (model.predict if split.task == "regression" else model.predict_proba)(test, thread_count=1)


def lightgbm(split: Split, seed: int) -> np.ndarray:
    from lightgbm import LGBMClassifier, LGBMRegressor

    train, test = for_boosting(split)
    kind = LGBMRegressor if split.task == "regression" else LGBMClassifier
    model = kind(random_state=seed, n_jobs=1, verbose=-1).fit(train, split.y_train)
    return (model.predict if split.task == "regression" else model.predict_proba)(test)


def autogluon(split: Split, seed: int, *, preset: str, seconds: int | None) -> np.ndarray:
    """It is told the metric that it is judged by. It keeps its own seeds."""
    from autogluon.tabular import TabularPredictor

    metric = {"binary": "roc_auc", "multiclass": "log_loss", "regression": "rmse"}[split.task]
    with tempfile.TemporaryDirectory() as folder:
        model = TabularPredictor("target", split.task, metric, path=folder, verbosity=2)
        model.fit(split.X_train.assign(target=split.y_train), presets=preset, time_limit=seconds, num_cpus=1)
        if split.task == "regression":
            return model.predict(split.X_test).to_numpy()
        return model.predict_proba(split.X_test).sort_index(axis=1).to_numpy(float)
