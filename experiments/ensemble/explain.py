"""The error and the speed of `explain`, beside shap's model-agnostic explainers on the same model.

    python -m experiments.ensemble.explain FOLDER
    python -m experiments.ensemble.explain FOLDER --constants --tables credit_scoring cpu_act abalone

Everything is compared with the same 100 training rows as the background. Each of shap's explainers gets ever
more evaluations until it is within 5%, and is charged only the time that exactly 5% would take.
--constants shows, on develop tables, what each part of the sampler is worth.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import logit

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, load_model
from experiments._common import RUNS_FOLDER, cell, publish
from experiments.ensemble._protocol import parse_with_tables, split

TARGET = 0.05
N_BACKGROUND, MOST_EXACT_COLUMNS, PASSES = 100, 12, 6
CHECKED_ROWS, CHECKED_ROWS_IF_DEAR, SHAP_ROWS = 40, 20, 8
CONSTANTS = {
    "as they are": {},
    "no likeness of donors": {"quadrature._LIKENESS": 1e-9},
    "2 partners": {"quadrature._PARTNERS": 2},
    "no prior error": {"quadrature._PRIOR_WALKS": 0},
    "one route": {"sampling.N_ROUTES": 1},
    "no care for the top reason": {"sampling._APART": 0},
}


def timed(work: Callable[[], object]) -> tuple[object, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def relative_error(values: np.ndarray, truth: np.ndarray) -> float:
    return float(np.linalg.norm(values - truth) / np.linalg.norm(truth))


@dataclass
class Case:
    folder: Path
    name: str
    task: str

    def __post_init__(self) -> None:
        data, path = (
            split(self.folder, self.name, self.task, 0),
            RUNS_FOLDER / "explain-fit" / f"{self.name}.ega",
        )

        def fit() -> float:
            kind = GAWeightedRegressor if self.task == "regression" else GAWeightedEnsemble
            model = kind(preset="hybrid", random_state=0, n_jobs=1)
            seconds = timed(lambda: model.fit(data.X_train, data.y_train))[1]
            model.save(path)
            return seconds

        self.fit_seconds, self.model = cell("explain-fit", self.name, fit), load_model(path)
        self.rows, self.background = data.X_test, data.X_train[:N_BACKGROUND]
        self.n_columns = self.rows.shape[1]
        is_dear = self.n_columns in (11, 12) or self.n_columns > 40
        self.checked = self.rows[: CHECKED_ROWS_IF_DEAR if is_dear else CHECKED_ROWS]
        self.labels = (
            self.model.predict(self.checked) if self.task == "multiclass" else [1] * len(self.checked)
        )

        # shap takes numbers, so categories and dates go to it as codes.
        both = pd.concat([self.background, self.checked])
        coded = {
            name: pd.factorize(both[name], use_na_sentinel=False)
            for name in both.select_dtypes(exclude="number")
        }
        self.levels = {name: levels.array for name, (_, levels) in coded.items()}
        self.matrix = both.assign(**{name: codes for name, (codes, _) in coded.items()}).to_numpy(float)

    def output(self, label: int, matrix: np.ndarray) -> np.ndarray:
        columns = {
            name: self.levels[name].take(values.astype(int)) if name in self.levels else values
            for name, values in zip(self.rows.columns, matrix.T, strict=True)
        }
        if self.task == "regression":
            return self.model.predict(pd.DataFrame(columns))
        return logit(self.model.predict_proba(pd.DataFrame(columns))[:, label].clip(1e-12, 1 - 1e-12))

    @cached_property
    def truth(self) -> np.ndarray:
        def find() -> list:
            if self.n_columns <= MOST_EXACT_COLUMNS:
                return (
                    self.model.explain(self.checked, background=self.background, tolerance=0)
                    .values.to_numpy()
                    .tolist()
                )
            return [self._long_run(row).tolist() for row in range(len(self.checked))]

        return np.array(cell("explain-truth", self.name, find))

    def _long_run(self, row: int) -> np.ndarray:
        """Plain permutation sampling, there and back, with several orders for every background row."""
        donors = np.tile(self.matrix[:N_BACKGROUND], (PASSES, 1))
        ranks = np.random.default_rng(row).random(donors.shape).argsort(axis=1)
        is_own = ranks[:, None] < np.arange(self.n_columns + 1)[:, None]
        mixed = np.where([is_own, ~is_own], self.matrix[N_BACKGROUND + row], donors[:, None])
        there, back = self.output(self.labels[row], mixed.reshape(-1, self.n_columns)).reshape(
            mixed.shape[:3]
        )
        return np.take_along_axis(np.diff(there - back) / 2, ranks, axis=1).mean(axis=0)

    def ours(self, n_rows: int, seed: int = 0) -> dict[str, float]:
        rows, truth = self.rows.iloc[np.arange(n_rows) % len(self.rows)], self.truth
        why, seconds = timed(lambda: self.model.explain(rows, background=self.background, random_state=seed))
        values, errors = (frame.to_numpy()[: len(truth)] for frame in (why.values, why.errors))
        is_up = why.output >= why.base if why.label is None else why.prediction == why.label
        towards = np.where(is_up, 1, -1)[: len(truth), None]
        return {
            "checked_rows": len(truth),
            "error": relative_error(values, truth),
            "stated_error": float(np.linalg.norm(errors) / np.linalg.norm(truth)),
            "within_2_errors": np.mean(np.abs(values - truth) <= 2 * errors + 1e-6 * truth.std()),
            "same_top_reason": np.mean((values * towards).argmax(axis=1) == (truth * towards).argmax(axis=1)),
            "same_largest": np.mean(np.abs(values).argmax(axis=1) == np.abs(truth).argmax(axis=1)),
            "timed_rows": n_rows,
            "ms_a_row": 1000 * seconds / n_rows,
        }

    def shap(self, method: str, budget: int, n_rows: int = SHAP_ROWS) -> tuple[float, float]:
        """The error, and the milliseconds a row. Making the explainer is not counted."""
        import shap

        background, values, total = self.matrix[:N_BACKGROUND], [], 0.0
        for row in range(n_rows):
            np.random.seed(row)  # noqa: NPY002  (shap draws from it)
            output, own = partial(self.output, self.labels[row]), self.matrix[[N_BACKGROUND + row]]
            if method in ("Kernel", "Sampling"):
                explainer = getattr(shap, f"{method}Explainer")(output, background)
                options = {"l1_reg": False} if method == "Kernel" else {"min_samples_per_feature": 20}
                found, seconds = timed(
                    partial(explainer.shap_values, own, nsamples=budget, silent=True, **options)
                )
            else:
                explainer = getattr(shap, f"{method}Explainer")(output, shap.maskers.Independent(background))
                found, seconds = timed(partial(explainer, own, max_evals=budget, silent=True))
                found = found.values
            values.append(np.ravel(found))
            total += seconds
        return relative_error(np.array(values), self.truth[:n_rows]), 1000 * total / n_rows

    def shaps_best(self) -> dict[str, object]:
        times: dict[str, float] = {}
        for method, budgets in self._budgets():
            self.shap(method, budgets[0], 1)  # numba compiles
            last = None
            for budget in budgets:
                error, ms = self.shap(method, budget)
                if error <= TARGET:
                    is_between = last and method != "Exact" and error > TARGET / 10
                    times[method] = (
                        np.exp(np.interp(np.log(TARGET), *np.log([[error, last[0]], [ms, last[1]]])))
                        if is_between
                        else ms
                    )
                    break
                # Even if its error fell as fast as its time rose, it could not win.
                if ms * error / TARGET > min(times.values(), default=np.inf):
                    break
                last = error, ms
        best = min(times, key=times.__getitem__)
        return {"shaps_best": best, "shap_ms_a_row": float(times[best])}

    def _budgets(self) -> Iterator[tuple[str, list[int]]]:
        n = self.n_columns
        if n <= 8:  # with more, the others are far quicker
            yield "Exact", [2**n]
        yield "Permutation", [(2 * n + 1) * 2**step for step in range(8)]
        yield "Kernel", [3 * n * 2**step for step in range(8)]
        yield "Sampling", [100 * n * 2**step for step in range(8)]


def measure(case: Case) -> dict[str, object]:
    ours = cell("explain-ours", case.name, lambda: case.ours(1_000 if 19 <= case.n_columns <= 22 else 300))
    theirs = cell("explain-shap", case.name, case.shaps_best)
    ratios = {
        "times_faster": theirs["shap_ms_a_row"] / ours["ms_a_row"],
        "1000_rows_over_fit": ours["ms_a_row"] / case.fit_seconds,
    }
    return {
        "table": case.name,
        "columns": case.n_columns,
        **ours,
        **theirs,
        "fit_seconds": case.fit_seconds,
        **ratios,
    }


def vary_constants(case: Case) -> Iterator[dict[str, object]]:
    for name, changes in CONSTANTS.items():
        for seed in range(1000, 1003):
            patches = [patch(f"ensemble_ga.explain.{constant}", value) for constant, value in changes.items()]
            for change in patches:
                change.start()
            found = cell(
                "explain-constants", f"{case.name}-{name}-{seed}", partial(case.ours, len(case.checked), seed)
            )
            patch.stopall()
            yield {"constants": name, **found}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--constants", action="store_true")
    options, tables = parse_with_tables(parser)
    warnings.simplefilter("ignore")
    cases = (Case(options.folder, table.name, table.task) for table in tables.itertuples())
    if options.constants:
        runs = pd.DataFrame(run for case in cases for run in vary_constants(case)).groupby(
            "constants", sort=False
        )
        means = runs[["error", "within_2_errors", "same_top_reason", "same_largest", "ms_a_row"]].mean()
        publish("explain_constants", means.assign(worst_error=runs["error"].max()).reset_index())
        return
    found = pd.DataFrame(map(measure, cases))
    publish("explain", found, keep=not options.tables)
    print(found.describe().loc[["mean", "50%", "min", "max"]].T.to_string())


if __name__ == "__main__":
    main()
