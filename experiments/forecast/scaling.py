"""The wall time and peak memory of `ensemble-ga forecast` on two years of days. Use an idle machine.

python -m experiments.forecast.scaling
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from experiments._common import publish

DAYS = pd.date_range("2023-01-01", periods=730)


def write_sales(path, count):
    """Counts with a weekly and a yearly cycle and a wandering level."""
    rng, shape = np.random.default_rng(0), (count, len(DAYS))
    logs = rng.normal(2, 1.5, (count, 1)) + rng.normal(0, 0.02, shape).cumsum(axis=1)
    logs += rng.normal(0, 0.2, (count, 7))[:, DAYS.day_of_week] + 0.3 * np.sin(
        DAYS.day_of_year.to_numpy() / 58
    )
    columns = {
        "shop": np.arange(count).repeat(len(DAYS)),
        "date": np.tile(DAYS.to_numpy("datetime64[D]"), count),
    }
    csv.write_csv(pa.table(columns | {"sales": rng.poisson(np.exp(logs)).ravel()}), path)


def measure(count):
    with tempfile.TemporaryDirectory() as folder:
        write_sales(path := Path(folder, "sales.csv"), count)
        flags = [
            "--target=sales",
            "--time=date",
            "--series=shop",
            "--horizon=28",
            f"--output={folder}/out.csv",
        ]
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "ensemble_ga", "forecast", path, *flags], stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        return {"series": count, "seconds": time.perf_counter() - started, "peak_mb": usage.ru_maxrss / 1024}


if __name__ == "__main__":
    publish("scaling", pd.DataFrame(map(measure, (100, 10_000))))
