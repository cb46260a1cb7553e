"""Other tools, on one thread. Each takes a split and returns its test predictions."""

import re
import tempfile
import time

import numpy as np
import pandas as pd

from experiments.ensemble._protocol import Split

AUTOGLUON_SECONDS = 150
CATBOOST_MOST_SECONDS = 3_600

# CatBoost and AutoGluon split words at spaces, so Chinese is segmented for them.
_HAN = "([\u4e00-\u9fff])"


class TooSlow(Exception):
    """Its argument is the CPU seconds that the whole fit would take."""


class _Pace:
    """Ends a CatBoost fit whose first minutes show that it cannot finish in time."""

    def __init__(self):
        self.first = self.projected = None

    def after_iteration(self, info):
        self.first = self.first or time.process_time()
        spent = time.process_time() - self.first
        if spent > 120 and info.iteration > 5 and spent * 999 / (info.iteration - 1) > CATBOOST_MOST_SECONDS:
            self.projected = spent * 999 / (info.iteration - 1)
        return not self.projected


def for_boosting(split: Split) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Categories as such, with a gap as a level; a date as its time, month, weekday and hour."""
    tables = []
    for table in (split.X_train, split.X_test):
        columns = {}
        for position, (name, column) in enumerate(table.items()):
            if name in split.text_columns:
                columns[f"text{position}"] = (
                    column.fillna("").str.replace(_HAN, r" \1 ", regex=True).astype(object)
                )
            elif column.dtype.kind == "M":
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


def fitted_catboost(split: Split, seed: int, **settings):
    from catboost import CatBoostClassifier, CatBoostRegressor

    train = for_boosting(split)[0]
    kind = CatBoostRegressor if split.task == "regression" else CatBoostClassifier
    model = kind(random_seed=seed, thread_count=1, verbose=False, allow_writing_files=False, **settings)
    pace, text = _Pace(), list(train.filter(like="text"))
    with_text = {"text_features": text, "callbacks": [pace]} if text else {}
    model.fit(train, split.y_train, cat_features=list(train.select_dtypes("category")), **with_text)
    if pace.projected:
        raise TooSlow(pace.projected)
    return model


def catboost(split: Split, seed: int) -> np.ndarray:
    return catboost_predictions(fitted_catboost(split, seed), split)


def catboost_predictions(model, split: Split) -> np.ndarray:
    test = for_boosting(split)[1]
    return (model.predict if split.task == "regression" else model.predict_proba)(test, thread_count=1)


def lightgbm(split: Split, seed: int, **settings) -> np.ndarray:
    """The mean of five boosters, each stopped early on the fold that it did not train on."""
    import lightgbm
    from sklearn.model_selection import KFold, StratifiedKFold

    (train, test), y, is_regression = for_boosting(split), split.y_train, split.task == "regression"
    kind = lightgbm.LGBMRegressor if is_regression else lightgbm.LGBMClassifier
    predicted = []
    for fit, held in (KFold if is_regression else StratifiedKFold)(5, shuffle=True, random_state=seed).split(
        train, y
    ):
        model = kind(
            n_estimators=10_000, learning_rate=0.05, random_state=seed, n_jobs=1, verbose=-1, **settings
        )
        stopping = {
            "eval_set": [(train.iloc[held], y[held])],
            "callbacks": [lightgbm.early_stopping(50, verbose=False)],
        }
        model.fit(train.iloc[fit], y[fit], **stopping)
        predicted.append((model.predict if is_regression else model.predict_proba)(test))
    return np.mean(predicted, axis=0)


def autogluon(split: Split, seed: int, *, preset: str, seconds: int | None) -> np.ndarray:
    """It is told the metric that it is judged by. It keeps its own seeds.

    In time order, it validates on the latest fifth of the training rows, and is then refitted on them all.
    """
    from autogluon.tabular import FeatureMetadata, TabularPredictor

    metric = {"binary": "roc_auc", "multiclass": "log_loss", "regression": "rmse"}[split.task]
    train, test = (
        table.assign(
            **{name: table[name].map(_han_bigrams, "ignore").astype(object) for name in split.text_columns}
        )
        for table in (split.X_train, split.X_test)
    )
    options = {"presets": preset, "time_limit": seconds, "num_cpus": 1}
    if split.text_columns:
        metadata = FeatureMetadata.from_df(train)
        untold = set(split.text_columns) - set(metadata.get_features(valid_special_types=["text"]))
        options["feature_metadata"] = metadata.add_special_types({name: ["text"] for name in untold})
        options["time_limit"] = seconds or AUTOGLUON_SECONDS
    if split.time_column:
        train, test = for_boosting(split)
    train = train.assign(target=split.y_train)
    if split.time_column:
        times = split.X_train[split.time_column]
        is_late = times >= times.iloc[len(times) * 4 // 5]
        options |= {"tuning_data": train[is_late], "refit_full": True, "set_best_to_refit_full": True}
        options["time_limit"], train = seconds or AUTOGLUON_SECONDS, train[~is_late]
    with tempfile.TemporaryDirectory() as folder:
        model = TabularPredictor("target", split.task, metric, path=folder, verbosity=2)
        model.fit(train, **options)
        if split.task == "regression":
            return model.predict(test).to_numpy()
        return model.predict_proba(test).sort_index(axis=1).to_numpy(float)


def _han_bigrams(text: str) -> str:
    """AutoGluon drops words of one character, so each character is paired with the next."""
    return re.sub(f"{_HAN}(?={_HAN}?)", lambda match: f" {match[1]}{match[2] or '_'} ", text)


def tfidf_linear(split: Split, seed: int) -> np.ndarray:
    """Word and character n-grams beside the other columns, with the penalty chosen by cross-validation."""
    from sklearn.compose import make_column_transformer
    from sklearn.feature_extraction.text import TfidfVectorizer
    from sklearn.impute import SimpleImputer
    from sklearn.linear_model import LogisticRegression, Ridge
    from sklearn.model_selection import GridSearchCV
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import OneHotEncoder, QuantileTransformer

    train, test = (
        each.fillna(dict.fromkeys(split.text_columns, "")) for each in (split.X_train, split.X_test)
    )
    numbers = make_pipeline(
        QuantileTransformer(output_distribution="normal", random_state=seed),
        SimpleImputer(add_indicator=True),
    )
    ngrams = [
        (TfidfVectorizer(analyzer=unit, ngram_range=lengths, min_df=2, sublinear_tf=True), name)
        for name in split.text_columns
        for unit, lengths in (("word", (1, 2)), ("char_wb", (1, 4)))
    ]
    encoder = make_column_transformer(
        *ngrams,
        (OneHotEncoder(handle_unknown="ignore"), list(train.select_dtypes("category"))),
        (numbers, list(train.select_dtypes("number"))),
        sparse_threshold=1,
    )
    if split.task == "regression":
        search = GridSearchCV(Ridge(), {"alpha": [0.3, 1, 3, 10, 30]}, scoring="neg_mean_squared_error", cv=3)
    else:
        scoring = "roc_auc" if split.task == "binary" else "neg_log_loss"
        search = GridSearchCV(
            LogisticRegression(max_iter=300), {"C": [0.3, 1, 3, 10, 30]}, scoring=scoring, cv=3
        )
    model = make_pipeline(encoder, search).fit(train, split.y_train)
    return (model.predict if split.task == "regression" else model.predict_proba)(test)


def skrub(split: Split, seed: int) -> np.ndarray:
    """Its `tabular_pipeline`, with early stopping, which scikit-learn leaves off below 10,000 rows."""
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
    from skrub import tabular_pipeline

    kind = HistGradientBoostingRegressor if split.task == "regression" else HistGradientBoostingClassifier
    model = tabular_pipeline(kind(max_iter=1000, early_stopping=True, random_state=seed))
    return split.predictions(model.fit(split.X_train, split.y_train))
