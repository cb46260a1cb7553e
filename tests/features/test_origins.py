"""An input is flagged for a column exactly if changing that column alone can change it."""

import numpy as np
import pandas as pd
import pytest

from ensemble_ga.features.learning import encode_task
from ensemble_ga.features.origins import origins
from ensemble_ga.features.views import TREE_VIEWS, VIEWS
from ensemble_ga.task.losses import RegressionLoss
from ensemble_ga.task.task import Task
from ensemble_ga.text.options import TextOptions
from ensemble_ga.utils.workers import WorkerPool

N_ROWS, SIZES = 1_200, ["S", "M", "L", "XL"]


def orders():
    """Every kind of column, and a target that makes the encoder use each in all the ways that it can."""
    rng = np.random.default_rng(0)
    price, store, is_glad = (
        rng.lognormal(size=N_ROWS),
        rng.integers(25, size=N_ROWS),
        rng.random(N_ROWS) < 0.5,
    )
    words = [" ".join(rng.choice(["box", "came", "on", "a", "day", "with"], 6)) for _ in range(N_ROWS)]
    X = pd.DataFrame(
        {
            "colour": rng.choice(["red", "green", "blue", None], N_ROWS),
            "price": price,
            "note": np.char.add(words, np.where(is_glad, " superb", " awful")),
            "same": 1.0,
            "day": pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(400 * 24, size=N_ROWS), "h"),
            "size": pd.Categorical(rng.choice(SIZES, N_ROWS), SIZES, ordered=True),
            "tax": np.where(rng.random(N_ROWS) < 0.1, np.nan, price * rng.uniform(0.1, 0.3, N_ROWS)),
            "town": [f"t{number}" for number in rng.integers(110, size=N_ROWS)],
            "store": store,
            "job": [f"j{number}" for number in rng.integers(12, size=N_ROWS)],
            "ticked": np.where(rng.random(N_ROWS) < 0.5, np.nan, 1.0),
            "member": rng.random(N_ROWS) < 0.5,
        }
    )
    y = rng.normal(size=25)[store] + is_glad + 4 * (X["day"].dt.day == 15).to_numpy()
    return X, (y - y.mean()) / y.std()


def encoded(*, extended):
    """The rows, and for each column the rows with only that column shuffled."""
    X, y = orders()
    task, text = Task.of(y, np.ones(N_ROWS), RegressionLoss()), TextOptions(["note"], None)
    encoder = encode_task(X, task, WorkerPool(), extended=extended, text=text).rows.encoder
    tables = [X, *(X.assign(**{name: X[name].sample(frac=1, random_state=0).array}) for name in X)]
    return [encoder.encode(encoder.schema.read(table)) for table in tables]


@pytest.fixture(scope="module")
def extended():
    return encoded(extended=True)


def assert_flags_are_the_changes(view, rows, *shuffled):
    changes = np.array([(other.view(view) != rows.view(view)).any(axis=0) for other in shuffled]).T
    np.testing.assert_array_equal(origins(rows, view), changes)


def test_the_table_gives_every_kind_of_input(extended):
    encoder = extended[0].encoder
    assert {levels.part for levels in encoder.number_levels} >= {"value", "day"}
    assert {len(encoding.columns) for encoding in encoder.target_encodings} == {1, 2}
    assert len(encoder.interactions.operations) and len(encoder.with_missing) == 2
    assert encoder.text.n_scores and extended[0].components.shape[1]


@pytest.mark.parametrize("view", [*VIEWS, *TREE_VIEWS])
def test_every_view(extended, view):
    assert_flags_are_the_changes(view, *extended)


def test_the_papers_encoding():
    assert_flags_are_the_changes("standard", *encoded(extended=False))
