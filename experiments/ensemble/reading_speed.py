"""Time `read_table` against `pd.read_csv` on clean files, the best of five of each. Use an idle machine."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from ensemble_ga import read_table
from experiments._common import publish


def tables(rng):
    rows = 400_000
    label = rng.choice(["yes", "no"], rows)
    yield (
        "20 decimals",
        pd.DataFrame(rng.normal(size=(rows, 20)).round(5)).add_prefix("x").assign(y=label),
        {},
    )
    yield (
        "20 whole numbers",
        pd.DataFrame(rng.integers(0, 500, (rows, 20))).add_prefix("x").assign(y=label),
        {},
    )
    rows = 300_000
    moments = pd.Series(pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(3 * 10**8, size=rows), "s"))
    mixed = pd.DataFrame(
        {
            **{f"real{i}": rng.normal(size=rows).round(3 + i) for i in range(4)},
            **{
                f"gappy{i}": np.where(rng.random(rows) < 0.1, np.nan, rng.random(rows).round(4))
                for i in (0, 1)
            },
            **{f"whole{i}": rng.integers(0, 10**i, rows) for i in (1, 2, 5)},
            **{
                f"level{i}": np.char.add("kind ", rng.integers(i, size=rows).astype(str))
                for i in (3, 20, 5000)
            },
            "place": rng.choice(["Leeds, UK", "Zürich", "São Paulo"], rows),
            "member": rng.random(rows) < 0.5,
            "day": moments.dt.date,
            "moment": moments,
            "y": label[:rows],
        }
    )
    yield "17 mixed", mixed, {}
    yield (
        "17 mixed, with an identifier",
        mixed.assign(key=[f"C{row:08x}" for row in rng.permutation(rows)]),
        {},
    )
    local = mixed.assign(day=moments.dt.strftime("%d.%m.%Y")).drop(columns="moment")
    yield "16 mixed, with decimal commas and 31.01.2024", local, {"sep": ";", "decimal": ","}


def seconds(read):
    """Wall time, and CPU time over all threads."""
    timings = []
    for _ in range(5):
        wall, cpu = time.perf_counter(), time.process_time()
        read()
        timings.append((time.perf_counter() - wall, time.process_time() - cpu))
    return np.min(timings, axis=0)


def measure(path, name, table, style):
    table.to_csv(path, index=False, **style)
    with warnings.catch_warnings(action="ignore"):
        ours, theirs = seconds(lambda: read_table(path, "y")), seconds(lambda: pd.read_csv(path, **style))
    ratios = dict(zip(["ratio", "cpu_ratio"], ours / theirs, strict=True))
    return {"columns": name, "rows": len(table), "read_table": ours[0], "read_csv": theirs[0], **ratios}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        results = [measure(Path(folder, "t.csv"), *each) for each in tables(np.random.default_rng(0))]
    publish("reading_speed", pd.DataFrame(results))
