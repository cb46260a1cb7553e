from functools import partial

import numpy as np
import pandas as pd
import pytest

from ensemble_ga import GAWeightedEnsemble


@pytest.fixture(params=["paper", "robust"])
def quick(request):
    """Makes a small, seeded model of each preset."""
    small = {"n_networks": 4, "width": 16, "epochs": 40, "max_evals": 300, "random_state": 0}
    return partial(GAWeightedEnsemble, preset=request.param, **small)


@pytest.fixture
def table():
    """Numbers, text, dates and missing values, with labels that depend on a number and on the text."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "size": rng.normal(size=90),
            "colour": rng.choice(["red", "green", "blue"], 90),
            "age": np.where(rng.random(90) < 0.2, np.nan, rng.integers(1, 80, 90)),
            "seen": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 400, 90), unit="D"),
        }
    )
    return X, np.where(X["colour"] == "red", "c", np.where(X["size"] > 0, "a", "b"))
