"""Other tools, on one thread. Each takes a split and returns its test predictions."""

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
    """The mean of five boosters, each stopped early on the fold that it did not train on."""
    import lightgbm
    from sklearn.model_selection import KFold, StratifiedKFold

    (train, test), y, is_regression = for_boosting(split), split.y_train, split.task == "regression"
    kind = lightgbm.LGBMRegressor if is_regression else lightgbm.LGBMClassifier
    predicted = []
    for fit, held in (KFold if is_regression else StratifiedKFold)(5, shuffle=True, random_state=seed).split(
        train, y
    ):
        model = kind(n_estimators=10_000, learning_rate=0.05, random_state=seed, n_jobs=1, verbose=-1)
        stopping = {
            "eval_set": [(train.iloc[held], y[held])],
            "callbacks": [lightgbm.early_stopping(50, verbose=False)],
        }
        model.fit(train.iloc[fit], y[fit], **stopping)
        predicted.append((model.predict if is_regression else model.predict_proba)(test))
    return np.mean(predicted, axis=0)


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
