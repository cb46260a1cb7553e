"""The figures of a benchmark, from the runs that its folder holds."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ensemble_ga.study.bench.statistics import Anova, best_or_similar, compare_groups
from ensemble_ga.study.folder import Key, Study
from ensemble_ga.study.statistics import json_rows
from ensemble_ga.utils.errors import InputError

_OPERATORS = ("method", "crossover", "mutation", "selection", "model")
_FIGURES = ("best", "nfev", "generations", "online")


def label(key: Key) -> str:
    """An optimiser's name: the operators that its cells set, then any other options."""
    words = [key[kind] for kind in _OPERATORS if kind in key]
    words += [
        f"{name}={value}" for name, value in key.items() if name not in (*_OPERATORS, "function", "run")
    ]
    return " ".join(words) or "cixl2"


class Benchmark:
    """Finished or not. `runs` has a row for each function, optimiser and run, with all that it stored."""

    def __init__(self, study: Study) -> None:
        if study.kind != "bench" or not study.records:
            raise InputError(f"{study.path} holds no finished run of bench")
        self.runs = pd.DataFrame(
            {"function": r.key["function"], "optimiser": label(r.key), "run": r.key["run"], **r.result}
            for r in study.records
        ).drop_duplicates(["function", "optimiser", "run"])  # the default, once named and once not
        self.functions: list[str] = list(self.runs["function"].unique())
        self.optimisers: list[str] = list(self.runs["optimiser"].unique())

    @property
    def results(self) -> pd.DataFrame:
        """The rows of results.csv. They hold no times, so the same study gives the same bytes."""
        return self.runs[["function", "optimiser", "run", *_FIGURES]]

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each function and optimiser."""
        groups = self.runs.groupby(["function", "optimiser"], sort=False)
        best = groups["best"]
        table = best.agg(runs="size", mean="mean", std="std", median="median", best="min", worst="max")
        return table.assign(online=groups["online"].mean()).reset_index()

    @cached_property
    def samples(self) -> dict[str, dict[str, NDArray[Any]]]:
        """For each function, each optimiser's final values, from the lowest mean to the highest."""
        samples: dict[str, dict[str, NDArray[Any]]] = {function: {} for function in self.functions}
        groups = self.runs.groupby(["function", "optimiser"], sort=False)["best"]
        for (function, optimiser), values in sorted(groups, key=lambda group: group[1].mean()):
            samples[function][optimiser] = values.to_numpy()
        return samples

    @cached_property
    def tests(self) -> dict[str, Anova]:
        """The tests of each function that has enough runs; groups are numbered as in `samples`."""
        return {
            function: compare_groups(list(groups.values()))
            for function, groups in self.samples.items()
            if len(groups) > 1 and all(len(runs) > 1 and np.isfinite(runs).all() for runs in groups.values())
        }

    def shared_functions(self, optimisers: list[str] | None = None) -> list[str]:
        """The functions that all of these optimisers have run. Only they count in ranks and verdicts."""
        names = set(optimisers or self.optimisers)
        return [function for function, groups in self.samples.items() if names <= groups.keys()]

    def tb_st(self, optimisers: list[str] | None = None) -> pd.Series:
        """The percentage of their shared functions on which each optimiser is the best, or similar to it."""
        names = optimisers or self.optimisers
        verdicts = [
            best_or_similar([self.samples[function][name] for name in names])
            for function in self.shared_functions(names)
        ]
        return 100 * pd.DataFrame(verdicts, columns=names, dtype=float).mean()

    @cached_property
    def standings(self) -> pd.DataFrame:
        """Each optimiser's `rank`, `tb_st` and `cpu_seconds` over the shared functions, the best first."""
        runs = self.runs[self.runs["function"].isin(self.shared_functions())]
        means = runs.groupby(["function", "optimiser"])[["best", "cpu_seconds"]].mean()
        table = means.assign(rank=means["best"].groupby("function").rank()).groupby("optimiser").mean()
        table = table.drop(columns="best").join(self.tb_st().rename("tb_st"))
        return table.sort_values("rank", kind="stable")

    def child_usage(self) -> pd.DataFrame:
        """The mean share of the survivors that each kind of child took, where a crossover chooses."""
        shares = pd.DataFrame(list(self.runs["child_usage"]), index=self.runs.index)
        groups = shares.groupby([self.runs["function"], self.runs["optimiser"]], sort=False)
        return groups.mean().dropna(how="all")

    def curve(self, function: str, optimiser: str) -> tuple[NDArray[Any], NDArray[Any]]:
        """Evaluations, and the mean over the runs of the best value by then."""
        runs = self.runs[(self.runs["function"] == function) & (self.runs["optimiser"] == optimiser)]
        grid = np.array(max(runs["curve_nfev"], key=lambda nfev: nfev[-1]))
        curves = [np.interp(grid, *run) for run in zip(runs["curve_nfev"], runs["curve_best"], strict=True)]
        return grid, np.mean(curves, axis=0)

    def verdict(self) -> str:
        """The outcome in a sentence."""
        if len(self.optimisers) == 1:
            runs = f"{len(self.runs)} run{'s' * (len(self.runs) > 1)}"
            return f"{runs} of {self.optimisers[0]}; add a second optimiser to compare it with."
        shared = self.shared_functions()
        if not shared:
            return "No function has been run by every optimiser, so they are not ranked."
        scores = self.tb_st()
        leaders = ", ".join(scores.index[scores == scores.max()])
        share = f"{scores.max():.0f}% of the functions"
        verdict = f"Most often best, or similar to the best: {leaders}, on {share}"
        if left_out := [function for function in self.functions if function not in shared]:
            return f"{verdict} that every optimiser has run. That leaves out {', '.join(left_out)}."
        return f"{verdict}."

    def to_dict(self) -> dict[str, Any]:
        """Everything in JSON values; a figure that is not finite, or cannot be given, is None."""
        return {
            "verdict": self.verdict(),
            "summary": json_rows(self.summary),
            "shared_functions": self.shared_functions(),
            "tb_st": json_rows(self.tb_st().to_frame().T)[0],
        }
