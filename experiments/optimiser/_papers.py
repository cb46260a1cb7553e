"""What the reproductions of the optimiser's papers share."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from ensemble_ga.report.bench_page import write_report
from ensemble_ga.study.bench.analysis import Benchmark
from ensemble_ga.study.bench.plan import plan_benchmark
from ensemble_ga.study.runner import run_study
from experiments._common import RUNS_FOLDER

# The GA of Herrera, Lozano and their co-authors, in both the 1997 and the 2008 paper. Both take their
# elitism from De Jong's thesis.
GRANADA_GA = {
    "selection": "ranking:eta_min=0.75",
    "model": "generational:elitism=de_jong",
    "population_size": 61,
}


def parser(description, runs):
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--runs", type=int, default=runs, help="a larger number extends the stored runs")
    options.add_argument("--jobs", type=int, default=1)
    return options


def bench(name, functions, optimisers, runs, jobs, *, report=True, **shared):
    """Do what `ensemble-ga bench --out experiments/runs/NAME` does, and return the figures."""
    folder = RUNS_FOLDER / name
    plan = plan_benchmark(functions, optimisers, runs=runs, **{"max_evals": 300_000, **shared})
    study = run_study(folder, plan, jobs=jobs)
    if study.failures:
        raise SystemExit(f"Some runs failed; see {folder}.")
    return write_report(folder) if report else Benchmark(study)


def published(name):
    return pd.read_csv(Path(__file__).parent / "published" / f"{name}.csv")


def judged(table):
    """Mark the cells within a factor of ten of the published mean, or with both under 1e-10."""
    low, high = np.sort(table[["published", "measured"]].to_numpy(), axis=1).T
    table = table.assign(agrees=(high <= 10 * low) | (high < 1e-10))
    print(f"{table.agrees.sum()} of {len(table)} cells agree")
    return table
