"""Time `ensemble-ga compare` with one job and with two, start-up and report included.

Run it on an idle machine with at least two cores. Options it does not know go to `compare`:

    python -m experiments.ensemble.parallel_speedup
    python -m experiments.ensemble.parallel_speedup --preset robust --runs 10 --table FILE.md
"""

import argparse
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from joblib import cpu_count

from ensemble_ga.report.tables import Table
from ensemble_ga.utils.files import write_text


def time_compare(options: list[str], jobs: int) -> tuple[float, bytes]:
    """The wall time of a fresh study, and its results.csv."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "ensemble_ga", "compare", *options]
        start = time.perf_counter()
        subprocess.run([*command, f"--jobs={jobs}", f"--out={folder}"], check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - start, Path(folder, "results.csv").read_bytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--repeats", type=int, default=1, help="timings of each; the median is reported")
    parser.add_argument(
        "--table", type=Path, default=Path(__file__).parent / "results" / "parallel_speedup.md"
    )
    arguments, others = parser.parse_known_args()
    options = ["--runs", str(arguments.runs), *others]

    seconds: dict[int, list[float]] = {1: [], 2: []}
    results = set()
    for _ in range(arguments.repeats):
        for jobs, timings in seconds.items():
            elapsed, result = time_compare(options, jobs)
            timings.append(elapsed)
            results.add(result)
    if len(results) > 1:
        sys.exit("results.csv differs between the timings")

    one, two = map(statistics.median, seconds.values())
    table = Table(
        "parallel_speedup",
        f"Wall time of ensemble-ga compare {' '.join(options)}",
        ["Jobs", "Seconds", "Speed-up"],
        [["1", f"{one:.1f}", "1.00"], ["2", f"{two:.1f}", f"{one / two:.2f}"]],
        f"Timings of each: {arguments.repeats}, on {cpu_count()} {platform.machine()} cores. "
        "The results are identical.",
    )
    arguments.table.parent.mkdir(parents=True, exist_ok=True)
    write_text(arguments.table, table.to_markdown())
    print(table.to_markdown())


if __name__ == "__main__":
    main()
