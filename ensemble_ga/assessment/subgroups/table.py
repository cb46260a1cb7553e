"""The table of subgroups, and the levels for which the model is clearly worse than for all rows."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ensemble_ga.assessment.baseline import Baseline, best_baseline
from ensemble_ga.assessment.holdout import Holdout
from ensemble_ga.assessment.scores import Score, show_number
from ensemble_ga.assessment.subgroups import measures
from ensemble_ga.assessment.subgroups.levels import Division
from ensemble_ga.assessment.subgroups.measures import Measure
from ensemble_ga.columns.messages import TableWarning, quote

COVERAGE = 0.9
_MOST_NAMED = 2  # levels in a sentence


class Fault(NamedTuple):
    words: str
    worse: int  # 1 if higher is worse, -1 if lower is, and 0 if further from zero is


_FAULTS = {
    "false_negative_rate": Fault("the share of {positive} that is missed", 1),
    "false_positive_rate": Fault("the rate of false alarms", 1),
    "calibration": Fault("the excess of the probabilities over what happened", 0),
    "bias": Fault("the mean excess of the predictions", 0),
    "coverage": Fault(f"the coverage of the {COVERAGE:.0%} intervals", -1),
}


class Level(NamedTuple):
    name: str
    n_rows: int
    measures: dict[str, Measure]
    baseline: float
    worse_in: tuple[str, ...] = ()  # the measures, the clearest first


@dataclass(frozen=True)
class Subgroups:
    score: Score
    overall: Level
    rated: dict[str, Any]  # as `rated_classes` gives, but with labels
    columns: dict[str, list[Level]] = field(default_factory=dict)

    def records(self) -> Iterator[dict[str, Any]]:
        for column, levels in self.columns.items():
            for level in levels:
                record = {"column": column, "level": level.name, "n_rows": level.n_rows}
                for name, found in level.measures.items():
                    record |= {name: found.value, f"{name}_low": found.low, f"{name}_high": found.high}
                yield record | {"baseline": level.baseline, "worse_in": list(level.worse_in)}

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.records()).set_index("level")

    def show(self, measure: str, value: float) -> str:
        if measure == "score" or np.isnan(value):
            return self.score.show(value, with_sign=True)
        if measure == "bias":
            return "+" * (value > 0) + show_number(float(f"{value:.3g}"))
        return f"{value:+z.1%}" if measure == "calibration" else f"{value:.1%}"

    @property
    def sentences(self) -> Iterator[str]:
        for column, levels in self.columns.items():
            worse = [self._describe(level) for level in levels if level.worse_in]
            if len(levels) == 1:
                yield f"All the test rows have the same {quote(column)}."
            elif all(np.isnan(level.measures["score"].low) for level in levels) and not worse:
                yield f"By {quote(column)}, the test rows are too few to compare the levels."
            elif not worse:
                yield f"By {quote(column)}, no level is clearly worse off than the rows as a whole."
            else:
                more = f"; and for {len(worse) - _MOST_NAMED} more" if len(worse) > _MOST_NAMED else ""
                yield f"By {quote(column)}, the model does worse {'; '.join(worse[:_MOST_NAMED])}{more}."

    def _describe(self, level: Level) -> str:
        name = level.worse_in[0]
        own, overall = (self.show(name, rows.measures[name].value) for rows in (level, self.overall))
        words = self.score.words if name == "score" else _FAULTS[name].words
        words = words.format(positive=quote(str(self.rated.get(""))))
        return f"for {quote(level.name)}, where {words} is {own} against {overall} overall"


def covered_rows(model: Any, X: Any, holdout: Holdout) -> np.ndarray | None:
    """Whether a regressor's interval holds each row's target."""
    if getattr(model, "max_coverage_", 0) < COVERAGE:
        return None
    with warnings.catch_warnings(action="ignore", category=TableWarning):  # predicting has given them
        low, high = model.predict_interval(X, COVERAGE).T
    return np.asarray((low <= holdout.y_true) & (holdout.y_true <= high))


def score_subgroups(
    holdout: Holdout,
    divisions: Iterable[Division],
    score: Score,
    is_covered: np.ndarray | None,
    rng: np.random.Generator,
) -> Subgroups:
    """Rows of no weight are left out."""
    baseline, rated = best_baseline(holdout).output, measures.rated_classes(holdout)

    def measure(name: str, is_in: np.ndarray) -> Level:
        part = holdout.subset(rows := np.flatnonzero(is_in))
        of_part = Baseline(baseline if baseline.ndim == 1 else baseline[rows], "")
        found, baseline_value = measures.score(part, of_part, rng)
        if holdout.classes is None:
            others = measures.of_numbers(part, None if is_covered is None else is_covered[rows])
        else:
            others = measures.of_classes(part, rated)
        return Level(name, len(rows), {"score": found, **dict(others)}, baseline_value)

    is_used = holdout.weights > 0
    overall, columns = measure("(all rows)", is_used), {}
    directions = {"score": -1 if holdout.metric.higher_is_better else 1}
    directions |= {name: fault.worse for name, fault in _FAULTS.items() if name in overall.measures}
    for column, names, codes in divisions:
        levels = [measure(names[code], is_used & (codes == code)) for code in np.unique(codes[is_used])]
        # Bonferroni's correction, since among many levels and measures some interval misses by chance.
        needed = special.ndtri(1 - 0.025 / (len(levels) * len(directions))) / special.ndtri(0.975)
        columns[column] = [
            level._replace(worse_in=_worse_in(level, overall, directions, needed)) for level in levels
        ]
    labels = [] if holdout.classes is None else holdout.classes.tolist()
    return Subgroups(score, overall, {suffix: labels[at] for suffix, at in rated.items()}, columns)


def _worse_in(level: Level, overall: Level, directions: dict[str, int], needed: float) -> tuple[str, ...]:
    """The measures in which the level is worse than all rows by `needed` times its margin of error."""
    ratios = {}
    for name, direction in directions.items():
        (value, low, high), usual = level.measures[name], overall.measures[name].value
        is_worse = direction * (value - usual) > 0 if direction else abs(value) > abs(usual)
        margin = value - low if value > usual else high - value
        if is_worse and abs(value - usual) > needed * margin > 0:
            ratios[name] = abs(value - usual) / margin
    return tuple(sorted(ratios, key=lambda name: -ratios[name]))
