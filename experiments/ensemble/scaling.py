"""Time, peak memory and error of the hybrid preset from 100,000 to 1,000,000 rows by 20 mixed columns.

With --text: from 20,000 to 200,000 rows of a text of 50 words, and two numbers.
Each size runs in a new process, on all cores.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from ensemble_ga import GAWeightedEnsemble
from ensemble_ga.training.presets import PRESETS
from experiments._common import cell, publish
from experiments.ensemble._protocol import Split

TEST_ROWS = 50_000


def mixed_table(rows, rng):
    """Fourteen numbers, some missing, and six categories of up to 5,000 levels; steps, curves and noise."""
    numbers = rng.normal(size=(rows, 14))
    a, b, c, d, e, f, g = numbers.T[:7]
    signal = np.sin(2 * a) + (b > 0.5) * c + 0.5 * d * e + np.abs(f) - 0.8 + 0.6 * (np.floor(2 * g) % 2 - 0.5)
    numbers[:, 6:10] = np.where(rng.random((rows, 4)) < 0.1, np.nan, numbers[:, 6:10])
    X = pd.DataFrame(numbers).add_prefix("number")
    for count in (2, 5, 8, 30, 300, 5000):
        levels = (count * rng.random(rows) ** 2).astype(int)
        signal += 0.4 * rng.normal(size=count)[levels]
        X[f"of{count}"] = pd.Categorical.from_codes(levels, [f"level {level}" for level in range(count)])
    return X, (1.5 * signal + rng.logistic(size=rows) > 0).astype(int)


def text_table(rows, rng):
    """Words of 2 to 10 letters by Zipf's law from 50,000, of which one in ten bears on the class."""
    words = np.array(
        ["".join(rng.choice(list("etaoinshrdlucmfwypvbgk"), n)) for n in rng.integers(2, 11, 50_000)], object
    )
    frequencies = 1 / np.arange(3, len(words) + 3)
    picks = rng.choice(len(words), (rows, 50), p=frequencies / frequencies.sum())
    X = pd.DataFrame(
        {"text": [" ".join(words[each]) for each in picks], "a": rng.normal(size=rows), "b": rng.random(rows)}
    )
    signal = (rng.normal(size=len(words)) * (rng.random(len(words)) < 0.1))[picks].sum(axis=1)
    return X, (signal - signal.mean() + X["a"].to_numpy() + rng.logistic(size=rows) > 0).astype(int)


def measure(make_table, rows):
    X, y = make_table(rows + TEST_ROWS, np.random.default_rng(0))
    split = Split("binary", X[:rows], X[rows:], y[:rows], y[rows:])
    PRESETS["hybrid"].load_libraries()
    wall, cpu = time.perf_counter(), time.process_time()
    model = GAWeightedEnsemble(preset="hybrid", random_state=0).fit(split.X_train, split.y_train)
    costs = {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder, "model"))
        costs["file_mb"] = path.stat().st_size / 1e6
    return {"rows": rows, **costs, "peak_mb": peak, "error": split.error(split.predictions(model))}


if __name__ == "__main__":
    name, make_table, sizes = "scaling", mixed_table, [100_000, 300_000, 1_000_000]
    if "--text" in sys.argv:
        name, make_table, sizes = "text_scaling", text_table, [20_000, 200_000]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        results = [
            cell(name, str(rows), lambda rows=rows: pool.submit(measure, make_table, rows).result())
            for rows in sizes
        ]
    publish(name, pd.DataFrame(results))
