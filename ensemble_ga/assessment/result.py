"""What `assess` finds, as data, as sentences and as JSON."""

import math
from dataclasses import asdict, dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from ensemble_ga.assessment.classes import ClassScore, Thresholds
from ensemble_ga.assessment.constraints import ConstraintCheck
from ensemble_ga.assessment.decision import Decision
from ensemble_ga.assessment.dependence import Dependence
from ensemble_ga.assessment.estimates import Estimate
from ensemble_ga.assessment.gains import Gains
from ensemble_ga.assessment.importance import Importance
from ensemble_ga.assessment.later.comparison import Comparison
from ensemble_ga.assessment.later.drift import Drift
from ensemble_ga.assessment.later.history import Change
from ensemble_ga.assessment.periods import PeriodScore
from ensemble_ga.assessment.quantiles import QuantileScore, quantile_sentences
from ensemble_ga.assessment.remarks import Remark
from ensemble_ga.assessment.scores import score_for, show_number
from ensemble_ga.assessment.subgroups.table import Subgroups
from ensemble_ga.columns.messages import counted, listing, quote


@dataclass(frozen=True)
class MemberScore:
    name: str  # as in `member_names_`
    title: str
    score: float
    weight: float  # summed over the classes, if each has its own


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assessment:
    """A model on test rows. Printing it gives the verdict and the remarks. What is undefined is NaN.

    Attributes
    ----------
    metric : Estimate
        Of the metric that the model was fitted for: its `value`, the 95% interval from `low` to `high`,
        `guess` (the baseline, in words), its `guess_value`, and `beats_guess` (significantly).
        If the test rows cannot support an interval, `withheld` gives the reason.
    accuracy : Estimate or None
        The same for plain accuracy; None for a regressor.
    scores : dict
        `accuracy` and `roc_auc`, or `rmse`, `mae` and `r2`.
    classes : list of ClassScore
        Each has a `label`, `n_rows`, `precision` and `recall`.
    thresholds : Thresholds or None
        For two classes, the `precision` and `recall` of the rarer one at `thresholds` from 0.01 to 0.99.
    gains : Gains or None
        For two classes, the `recall` and `lift` of the likeliest `shares` of rows, and `average_precision`.
    decision : Decision or None
        Under a `threshold`: `n_found`, `n_missed`, `n_false_alarms`, `recall`, `precision`, `share`, `cost`.
    skill : float
        The skill score, 1 - loss / loss of the baseline: 0 for the baseline and 1 for a perfect model.
    importance : list of Importance
        For each `column`, the `mean` skill lost by shuffling it, from `low` to `high`; the largest first.
        It too may be `withheld`. Of a wide table's `n_columns`, only the most influential are listed.
    dependence : dict
        Partial dependence by column name: `values`, mean `predictions`, and `at_gap` for a missing value.
    words : dict
        The model's `top_words_`: by text column and then by class or direction, (word, score) pairs.
    periods : list of PeriodScore
        For a model with `time_column`: the metric's `value` and `guess_value` in each `period`, of `n_rows`.
    members : list of MemberScore
        Each has a `name`, a readable `title`, its own `score` by the metric, and its `weight`.
    constraints : list of ConstraintCheck
        Each monotone `column`, its `direction`, and any `disagreement` of the test rows with it.
    quantiles : list of QuantileScore
        For each `level`, the test rows' `share_below` and `share_equal`, and its `pinball` loss.
    subgroups : DataFrame or None
        With `by`, a row for each level: its `column`, `n_rows`, `score` and `baseline`; for classes
        `accuracy`, `calibration`, `actual_rate`, `selection_rate`, `false_negative_rate`,
        `false_positive_rate` and `precision`; for numbers `bias` and `coverage`. Each has a `_low` and a
        `_high`. `worse_in` lists the measures in which the level is clearly worse off than all rows.
    drift : Drift
        For each of the `columns` and the `target`: the `distance` from training, whether it `has_drifted`,
        and the main `change`.
    change : Change or None
        If the model records a test score: the `difference` from it, from `low` to `high`, and the `outcome`.
    comparisons : list of Comparison
        With `against`, by the model's `metric` and then others: its `value`, the `other_value`, their
        `difference` from `low` to `high`, paired, and the `outcome`: "better", "worse" or None.
    remarks : list of Remark
        Warnings about the scores, each with a `kind` and a `text`.
    """

    n_rows: int
    n_groups: int | None
    n_columns: int
    metric: Estimate
    accuracy: Estimate | None
    scores: dict[str, float]
    classes: list[ClassScore]
    class_of_interest: int | None  # of two, the position of the rarer
    thresholds: Thresholds | None
    gains: Gains | None = None
    decision: Decision | None = None
    skill: float
    importance: list[Importance]
    dependence: dict[str, Dependence]
    words: dict[str, dict[Any, list[tuple[str, float]]]] = field(default_factory=dict)
    periods: list[PeriodScore] = field(default_factory=list)
    members: list[MemberScore]
    constraints: list[ConstraintCheck] = field(default_factory=list)
    quantiles: list[QuantileScore] = field(default_factory=list)
    breakdown: Subgroups | None = None
    drift: Drift
    change: Change | None = None
    comparisons: list[Comparison] = field(default_factory=list)
    is_weighted: bool = False
    remarks: list[Remark]
    member_outputs: np.ndarray  # `predict_members` of the test rows
    leads_with_accuracy: bool  # since the user chose no metric

    def __repr__(self) -> str:
        return "\n".join([*self.verdict, *(remark.text for remark in self.remarks)])

    @property
    def verdict(self) -> list[str]:
        """How good the model is, in a few plain sentences; the first matters most."""
        accuracy = None if self.decision else self.accuracy  # a rule gives it up on purpose
        estimates = list(filter(None, dict.fromkeys([self.metric, accuracy])))
        first, *others = map(_describe, reversed(estimates) if self.leads_with_accuracy else estimates)
        groups = "" if self.n_groups is None else f" in {counted(self.n_groups, 'group')}"
        rows = counted(self.n_rows, "weighted test row" if self.is_weighted else "test row")
        sentences = [*(self.decision.sentences if self.decision else ()), f"On {rows}{groups}, {first}"]
        sentences += [text[0].upper() + text[1:] for text in others]
        sentences += [self.change.sentence] if self.change else []
        sentences += self._of_classes() if self.classes else self._of_numbers()
        if clear := [quote(lost.column) for lost in takewhile(lambda lost: lost.low > 0, self.important[:3])]:
            names = " and ".join(filter(None, [", ".join(clear[:-1]), clear[-1]]))
            sentences.append(f"The model relies most on {names}.")
        sentences += self._of_constraints() + quantile_sentences(self.quantiles)
        sentences += self.breakdown.sentences if self.breakdown else []
        return sentences + [comparison.sentence() for comparison in self.comparisons[:1]]

    @property
    def subgroups(self) -> pd.DataFrame | None:
        return self.breakdown.to_frame() if self.breakdown else None

    @property
    def important(self) -> list[Importance]:
        """Those of `importance` that are large enough to show."""
        return [lost for lost in self.importance if lost.is_visible]

    def to_dict(self) -> dict[str, Any]:
        """All but the curves, as plain data for JSON: labels are text, and NaN is None."""
        classes = [asdict(score) | {"label": str(score.label)} for score in self.classes]
        content = {
            "verdict": " ".join(self.verdict),
            "metric": asdict(self.metric),
            "accuracy": self.accuracy and asdict(self.accuracy),
            "scores": self.scores,
            "classes": classes,
            "average_precision": self.gains and self.gains.average_precision,
            "decision": self.decision and self.decision.to_dict(),
            "skill": self.skill,
            "importance": list(map(asdict, self.importance)),
            "words": {
                column: {str(key): dict(pairs) for key, pairs in words.items()}
                for column, words in self.words.items()
            },
            "periods": list(map(asdict, self.periods)),
            "members": list(map(asdict, self.members)),
            "constraints": [
                {"column": check.column, "direction": check.direction, "disagrees": bool(check.disagreement)}
                for check in self.constraints
            ],
            "quantiles": list(map(asdict, self.quantiles)),
            "subgroups": list(self.breakdown.records()) if self.breakdown else [],
            "drift": asdict(self.drift),
            "change": self.change and asdict(self.change),
            "comparisons": list(map(asdict, self.comparisons)),
            "remarks": list(map(asdict, self.remarks)),
        }
        return dict(_with_nulls(content))

    def _of_classes(self) -> list[str]:
        sentences, position = [], None if self.decision else self.class_of_interest  # that says it already
        if position is not None and (wanted := self.classes[position]).n_rows:
            alarms = counted(wanted.n_predicted - wanted.n_found, "false alarm")
            sentences.append(
                f"The model finds {wanted.n_found:,} of the {counted(wanted.n_rows, 'row')} of "
                f"{quote(str(wanted.label))}, with {alarms}."
            )
        if self.metric.metric != "roc_auc" and not math.isnan(area := self.scores["roc_auc"]):
            sentences.append(f"ROC AUC is {area:.3f}, where 0.5 is chance and 1 is perfect.")
        return sentences

    def _of_constraints(self) -> list[str]:
        promises = [
            f"never {verb} as {'any of ' * (len(names) > 1)}{listing(names, 5)} goes up"
            for direction, verb in ((1, "falls"), (-1, "rises"))
            if (names := [check.column for check in self.constraints if check.direction == direction])
        ]
        return [f"Guaranteed: {self.constraints[0].answer} {', and '.join(promises)}."] if promises else []

    def _of_numbers(self) -> list[str]:
        rmse, mae = (show_number(self.scores[name]) for name in ("rmse", "mae"))
        also = "" if self.metric.metric == "rmse" else f", and RMSE is {rmse}"
        sentences = [f"The model is off by {mae} on average (MAE){also}."]
        if not (self.periods or math.isnan(r2 := self.scores["r2"])):  # a series beats its mean easily
            sentences.append(f"R² is {r2:z.3f}, where 0 is as good as the mean and 1 is perfect.")
        return sentences


def _describe(found: Estimate) -> str:
    score = score_for(found.metric, found.class_weighted)
    figures = found.value, found.low, found.high, found.guess_value
    value, low, high, baseline = (score.show(figure, with_sign=True) for figure in figures)
    interval = f"no interval, since {found.withheld}" if found.withheld else f"95% interval {low} to {high}"
    direction = "" if found.higher_is_better else " Lower is better."
    return f"{score.words} is {value} ({interval}), against {baseline} for {found.guess}.{direction}"


def _with_nulls(content: Any) -> Any:
    if isinstance(content, dict):
        return {key: _with_nulls(value) for key, value in content.items()}
    if isinstance(content, list):
        return list(map(_with_nulls, content))
    return None if isinstance(content, float) and not math.isfinite(content) else content
