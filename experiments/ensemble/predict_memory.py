"""Peak memory and time of `ensemble-ga predict` as its input grows, for each format. Unix only.

python -m experiments.ensemble.predict_memory
"""

import gzip
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from experiments._common import publish

TEXT_ROWS = (200_000, 2_000_000)
SLOW_ROWS = (50_000, 300_000)  # for the formats that are read or written cell by cell
CASES = [  # input, output, sizes
    ("csv", "csv", TEXT_ROWS),
    ("csv.gz", "parquet", TEXT_ROWS),
    ("stdin", "parquet", TEXT_ROWS),
    ("parquet", "parquet", TEXT_ROWS),
    ("arff", "csv", SLOW_ROWS),
    ("xlsx", "xlsx", SLOW_ROWS),
]
COMMAND = [sys.executable, "-m", "ensemble_ga"]


def write_input(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(rows, 5)).round(4), columns=list("abcde"))
    table["colour"] = rng.choice(["red", "green", "blue"], rows)
    table["label"] = np.where(table["a"] > table["b"], "yes", "no")
    table["id"] = np.arange(rows)
    if path.suffix == ".parquet":
        table.to_parquet(path)
    elif path.suffix == ".xlsx":
        table.to_excel(path, index=False)
    elif path.suffix == ".arff":
        types = {name: "string" if name in ("colour", "label") else "numeric" for name in table}
        header = "".join(f"@attribute {name} {type}\n" for name, type in types.items())
        path.write_text(f"@relation r\n{header}@data\n{table.to_csv(index=False, header=False)}")
    elif path.suffix == ".gz":
        with path.with_suffix("").open("rb") as plain, gzip.open(path, "wb", compresslevel=1) as packed:
            shutil.copyfileobj(plain, packed)
    else:
        table.to_csv(path, index=False)


def input_file(folder: Path, format: str, rows: int) -> Path:
    path = folder / f"{rows}.{format.replace('stdin', 'csv')}"
    if not path.exists():
        # In another process: a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_input, path, rows).result()
    return path


def measure(folder: Path, format: str, output: str, rows: int) -> dict:
    path = input_file(folder, format, rows)
    arguments = [
        folder / "model",
        "-" if format == "stdin" else path,
        "--id",
        "id",
        "-o",
        folder / f"out.{output}",
    ]
    with path.open("rb") as stdin:
        process = subprocess.Popen([*COMMAND, "predict", *arguments], stdin=stdin)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"predict failed on {path}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    seconds = usage.ru_utime + usage.ru_stime
    return {
        "input": format,
        "output": output,
        "rows": rows,
        "peak_mb": round(megabytes),
        "cpu_seconds": round(seconds, 1),
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        fit = ["fit", input_file(folder, "csv", 1000), "--target", "label", "--save", folder / "model"]
        subprocess.run([*COMMAND, *fit], check=True, capture_output=True)
        results = [measure(folder, format, output, rows) for format, output, sizes in CASES for rows in sizes]
    publish("predict_memory", pd.DataFrame(results))


if __name__ == "__main__":
    main()
