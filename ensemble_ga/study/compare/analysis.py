"""The figures of a comparison, from its stored runs."""

from functools import cached_property
from itertools import combinations
from typing import Any

import pandas as pd

from ensemble_ga.assessment.scores import scoring_of
from ensemble_ga.data.dataset import TEST_SIZE
from ensemble_ga.study import statistics
from ensemble_ga.study.folder import Record, Study
from ensemble_ga.study.statistics import ALPHA, json_rows
from ensemble_ga.utils.errors import InputError

_SHORT_NAMES = {
    "ga": "GA",
    "bem": "BEM",
    "gem": "GEM",
    "best": "best member",
    "vote": "majority vote",
    "wta": "winner takes all",
    "ga_vote": "GA vote",
    "greedy": "greedy selection",
    "convex": "convex fit",
}


class Comparison:
    """Summaries and tests of a `compare` study, finished or not.

    `results` has a row for each set, run and method, and no times, so that equal studies give equal frames.
    `methods` are those that every run has; only these are ranked and tested.
    """

    def __init__(self, study: Study) -> None:
        if study.kind != "compare" or not study.records:
            raise InputError(f"{study.path} holds no finished run of compare")
        order, self.scoring = list(study.inputs), scoring_of(study.records[0].result["methods"])
        results, times = [], []
        for record in sorted(study.records, key=lambda r: (order.index(r.key["dataset"]), r.key["run"])):
            methods = record.result["methods"]
            split = {name: record.result[name] for name in ("seed", "n_train", "n_test")}
            for method, scores in methods.items():
                reported = {score.key: scores[score.key] for score in self.scoring.all}
                results.append({**record.key, "method": method, **reported, **split})
            seconds = {method: scores["seconds"] for method, scores in methods.items()}
            times.append({**record.key, "fit": record.result["fit_seconds"], **seconds})
        self.results, self.times = pd.DataFrame(results), pd.DataFrame(times)
        self.datasets: list[str] = list(self.results["dataset"].unique())
        runs_of = self.results.groupby("method", sort=False).size()
        self.methods: list[str] = list(runs_of.index[runs_of == len(study.records)])
        resampled = {r.key["dataset"] for r in study.records if not _has_fixed_split(r, study)}
        self.fixed_splits = [name for name in self.datasets if name not in resampled]
        self.other_methods = [method for method in self.methods if method != "ga"]

    def means(self, score: str | None = None) -> pd.DataFrame:
        """The mean over runs, with sets as rows and methods as columns."""
        means = self.results.pivot_table(score or self.scoring.primary.key, "dataset", "method")
        return means.loc[self.datasets, self.methods]

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The primary score over the runs of each set and method."""
        primary = self.scoring.primary
        return self.results.groupby(["dataset", "method"], sort=False).agg(
            runs=("run", "size"),
            train_mean=(self.scoring.training.key, "mean"),
            mean=(primary.key, "mean"),
            sd=(primary.key, "std"),
            best=(primary.key, "min" if primary.is_error else "max"),
            worst=(primary.key, "max" if primary.is_error else "min"),
        )

    @cached_property
    def pairs(self) -> dict[tuple[str, str], statistics.SignTest]:
        """The sign test on the sets' means of the primary score, for each pair of methods."""
        means = self.scoring.primary.oriented(self.means())
        return {(a, b): statistics.sign_test(means[a], means[b]) for a, b in combinations(self.methods, 2)}

    @cached_property
    def friedman(self) -> statistics.FriedmanTest:
        """Friedman's test on the sets' means of the primary score."""
        return statistics.friedman_test(self.scoring.primary.oriented(self.means()))

    def gain_on(self, dataset: str, other: str, score: str | None = None) -> statistics.Difference:
        """The GA's gain over `other` on one set, allowing for the overlap of its splits if they differ."""
        rows = self.results[self.results["dataset"] == dataset]
        score = score or self.scoring.primary.key
        runs = self.scoring[score].oriented(rows.pivot(index="run", columns="method", values=score))
        ratio = 0.0 if dataset in self.fixed_splits else float(rows["n_test"].mean() / rows["n_train"].mean())
        return statistics.mean_difference(runs["ga"], runs[other], test_to_train=ratio)

    def gains(self, score: str | None = None) -> pd.DataFrame:
        """The GA against each other method; a gain is a fall of a loss, or of an error's logarithm.

        Over several sets, each set's mean is one observation, and `p_value` is the sign test's. On a single
        set the runs are the observations, and it is the t-test's. Holm corrects over the other methods.
        """
        score = score or self.scoring.primary.key
        means = self.scoring[score].oriented(self.means(score))
        rows = {}
        for other in self.other_methods:
            if len(self.datasets) == 1:
                gain = self.gain_on(self.datasets[0], other, score)
                tests: dict[str, float] = {"p_value": gain.p_value}
            else:
                gain = statistics.mean_difference(means["ga"], means[other])
                tests = statistics.sign_test(means["ga"], means[other])._asdict()
                tests["wilcoxon_p"] = statistics.wilcoxon_test(means["ga"], means[other]).p_value
            rows[other] = {"gain": gain.mean, "low": gain.low, "high": gain.high, **tests}
        frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
        frame["p_holm"] = statistics.holm(frame["p_value"])
        if "wilcoxon_p" in frame:
            frame["wilcoxon_p_holm"] = statistics.holm(frame["wilcoxon_p"])
        return frame

    def scope(self) -> str:
        """Such as "25 data sets, 30 runs each"."""
        fewest, most = self.summary["runs"].min(), self.summary["runs"].max()
        runs = f"{most} run{'s' * int(most > 1)}" if fewest == most else f"{fewest} to {most} runs"
        if len(self.datasets) == 1:
            return f"{self.datasets[0]}, {runs}"
        return f"{len(self.datasets)} data sets, {runs} each"

    def verdict(self) -> str:
        """What the study shows about the GA, in two sentences."""
        primary, gains = self.scoring.primary, self.gains()
        overall = {
            name: primary.show(mean) + "%" * (primary.form == "share")
            for name, mean in primary.mean_over_sets(self.means()).items()
        }
        mean = "geometric mean" if primary.form == "error" and len(self.datasets) > 1 else "mean"
        figures = (
            f"On {self.scope()}, the GA's {mean} {primary.words} is {overall['ga']}, "
            f"against {overall['bem']} for BEM and {overall['gem']} for GEM."
        )
        if len(self.datasets) == 1:
            if len(self.times) == 1:
                return f"{figures} One run cannot show whether the methods differ."
            test = "t-test on one fixed split" if self.fixed_splits else "corrected t-test"
            ahead = gains["gain"] > 0
        else:
            smallest_p_value = 2.0 ** (1 - len(self.datasets))  # of winning on every set
            if smallest_p_value * len(self.other_methods) >= ALPHA:
                return f"{figures} These are too few sets for the sign test to tell the methods apart."
            test, ahead = "sign test", gains["wins"] > gains["losses"]
        significant = gains["p_holm"] < ALPHA
        groups = {
            "is significantly better than": significant & ahead,
            "is significantly worse than": significant & ~ahead,
            "cannot be told apart from": ~significant,
        }
        findings = [
            f"{relation} {'any other method' if chosen.all() else _join_names(gains.index[chosen])}"
            for relation, chosen in groups.items()
            if chosen.any()
        ]
        return f"{figures} It {'; it '.join(findings)} ({test} at the {ALPHA:.0%} level, Holm-corrected)."

    def to_dict(self) -> dict[str, Any]:
        """Everything in JSON values; a figure that one run cannot give is None."""
        ranks, statistic, p_value = self.friedman
        return {
            "verdict": self.verdict(),
            "summary": json_rows(self.summary.reset_index()),
            "pairs": [{"a": a, "b": b, **test._asdict()} for (a, b), test in self.pairs.items()],
            "ga_against": json_rows(self.gains().reset_index()),
            "friedman": {
                "mean_ranks": dict(zip(self.methods, ranks.tolist(), strict=True)),
                "statistic": statistic,
                "p_value": p_value,
                "critical_difference": statistics.critical_difference(len(self.methods), len(self.datasets)),
            },
        }


def _has_fixed_split(record: Record, study: Study) -> bool:
    # Release 0.1.0 did not record it. There, only a fixed split tests on more than the usual share unasked.
    n_train, n_test = record.result["n_train"], record.result["n_test"]
    is_unusual = "test_size" not in study.settings and n_test > TEST_SIZE * (n_train + n_test)
    return bool(record.result.get("fixed_split", is_unusual))


def _join_names(methods: pd.Index) -> str:
    *others, last = map(short_name, methods)
    return f"{', '.join(others)} and {last}" if others else last


def short_name(method: str) -> str:
    return _SHORT_NAMES.get(method, method)
