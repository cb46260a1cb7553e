"""How a method is measured on a large table: the split, the error, and the comparison of two methods."""

import argparse
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import log_loss, roc_auc_score, root_mean_squared_error
from sklearn.model_selection import train_test_split

MOST_TRAINING_ROWS = 15_000
MOST_TRAINING_ROWS_WITH_TEXT = 6_000
MOST_TEST_ROWS = 10_000
LAST_CUT = 80  # percent of the rows of a table in time order
REPORT_TABLES_WITH_TEXT = ("ag_news", "book_prices", "airbnb_mexico_room", "play_store_category")
_MOST_WHOLE_NUMBER_CLASSES = 30


@dataclass(frozen=True)
class Split:
    """Classes are numbered from 0, in the order of their labels."""

    task: str  # binary, multiclass or regression
    X_train: pd.DataFrame
    X_test: pd.DataFrame
    y_train: np.ndarray
    y_test: np.ndarray
    text_columns: tuple[str, ...] = ()  # only the peers are told
    time_column: str | None = None  # if the test rows come after the training rows

    def predictions(self, model) -> np.ndarray:
        return (model.predict if self.task == "regression" else model.predict_proba)(self.X_test)

    def with_shuffled_words(self) -> "Split":
        """The words and the lengths of each text column are shuffled among its rows, so it tells nothing."""
        rng, tables = np.random.default_rng(0), [self.X_train.copy(), self.X_test.copy()]
        for table in tables:
            for name in self.text_columns:
                texts = table[name].fillna("").str.findall(r"[\u4e00-\u9fff]|[^\s\u4e00-\u9fff]+")
                words = rng.permutation(np.concatenate(texts.tolist()))
                ends = rng.permutation(texts.str.len()).cumsum()
                table[name] = [" ".join(each) for each in np.split(words, ends[:-1])]
        return replace(self, X_train=tables[0], X_test=tables[1])

    def error(self, predicted: np.ndarray) -> float:
        """1 - ROC AUC, log loss or RMSE, from class probabilities or predicted values."""
        if self.task == "binary":
            return float(1 - roc_auc_score(self.y_test, predicted[:, 1]))
        if self.task == "multiclass":
            return float(log_loss(self.y_test, predicted, labels=range(predicted.shape[1])))
        return float(root_mean_squared_error(self.y_test, predicted))


def manifest(folder: Path) -> pd.DataFrame:
    """Each table's `name`, `use` and `task`. Without a manifest.csv, the targets tell the tasks."""
    if (folder / "manifest.csv").exists():
        listed = pd.read_csv(folder / "manifest.csv")
        if "use" not in listed:
            listed["use"] = np.where(listed["name"].isin(REPORT_TABLES_WITH_TEXT), "report", "develop")
        return listed.filter(["name", "use", "task", "text_columns"])
    paths = sorted(folder.glob("*.parquet"))
    if not paths:
        raise SystemExit(f"{folder} holds no .parquet file.")
    tasks = [_task(pd.read_parquet(path).iloc[:, -1]) for path in paths]
    return pd.DataFrame({"name": [path.stem for path in paths], "use": "report", "task": tasks})


def parse_with_tables(parser: argparse.ArgumentParser) -> tuple[argparse.Namespace, pd.DataFrame]:
    """A script's options, and the part of its folder's manifest that --use or --tables chooses."""
    parser.add_argument("--use", choices=["develop", "report"], default="report")
    parser.add_argument("--tables", nargs="+", help="only these")
    options = parser.parse_args()
    listed = manifest(options.folder)
    is_chosen = listed["name"].isin(options.tables) if options.tables else listed["use"] == options.use
    return options, listed[is_chosen]


def _task(target: pd.Series) -> str:
    if target.dtype.kind in "iuf" and (target.nunique() > _MOST_WHOLE_NUMBER_CLASSES or (target % 1).any()):
        return "regression"
    return "binary" if target.nunique() == 2 else "multiclass"


def _read(folder: Path, name: str, task: str) -> tuple[pd.DataFrame, np.ndarray]:
    """The target is the last column."""
    table = pd.read_parquet(folder / f"{name}.parquet")
    X, target = table.iloc[:, :-1], table.iloc[:, -1]
    if task == "regression":
        return X, target.to_numpy(float)
    return X, np.unique(target.astype(str), return_inverse=True)[1]


def split_in_time(folder: Path, name: str, task: str, cut: int) -> Split:
    """At the time of the row at `cut` percent. An earlier cut's test rows end where the last cut's begin."""
    X, y = _read(folder, name, task)
    times = X.iloc[:, 0]
    start, last = (int(times.searchsorted(times.iloc[len(y) * each // 100])) for each in (cut, LAST_CUT))
    train, test = (
        slice(max(start - MOST_TRAINING_ROWS, 0), start),
        slice(start, last if start < last else None),
    )
    parts = (X.iloc[rows].reset_index(drop=True) for rows in (train, test))
    return Split(task, *parts, y[train], y[test], time_column=times.name)


def split(folder: Path, name: str, task: str, seed: int) -> Split:
    """75/25, stratified for classes, then cut to the most rows."""
    (X, y), is_regression = _read(folder, name, task), task == "regression"
    train, test = train_test_split(
        np.arange(len(y)), test_size=0.25, random_state=seed, stratify=None if is_regression else y
    )
    text = manifest(folder).set_index("name").loc[name].get("text_columns")
    train, test = train[: MOST_TRAINING_ROWS_WITH_TEXT if text else MOST_TRAINING_ROWS], test[:MOST_TEST_ROWS]
    parts = (X.iloc[rows].reset_index(drop=True) for rows in (train, test))
    return Split(task, *parts, y[train], y[test], tuple(text.split("|")) if text else ())


def compared(ours: pd.Series, theirs: pd.Series) -> dict[str, float]:
    """Percentages by which our errors are above theirs, over the tables that both have."""
    ratios = (ours / theirs).dropna()
    return {
        "tables": len(ratios),
        "error_change": 100 * (np.exp(np.log(ratios).mean()) - 1),
        "median_change": 100 * (ratios.median() - 1),
        "wins": int((ratios < 1).sum()),
        "worst_change": 100 * (ratios.max() - 1),
    }
