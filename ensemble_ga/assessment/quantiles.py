"""Whether each of a regressor's quantiles has its share of the test rows below it."""

import warnings
from dataclasses import dataclass
from typing import Any

from ensemble_ga.assessment.holdout import Holdout
from ensemble_ga.columns.messages import TableWarning
from ensemble_ga.weighting.regression_metrics import pinball


@dataclass(frozen=True)
class QuantileScore:
    level: float
    share_below: float
    share_equal: float  # as where many targets are zero; the level should lie within the two together
    pinball: float

    @property
    def miss(self) -> float:
        return max(self.share_below - self.level, self.level - self.share_below - self.share_equal, 0.0)


def quantile_scores(model: Any, X: Any, holdout: Holdout) -> list[QuantileScore]:
    if not hasattr(model, "quantiles_"):
        return []
    with warnings.catch_warnings(action="ignore", category=TableWarning):  # predicting has given them
        by_level = zip(model.quantiles_.tolist(), model.predict_quantiles(X).T, strict=True)
    y, shares = holdout.y_true, holdout.weights / holdout.weights.sum()
    return [
        QuantileScore(
            level, float((y < q) @ shares), float((y == q) @ shares), float(pinball(level, q, y, shares))
        )
        for level, q in by_level
    ]


def quantile_sentences(scores: list[QuantileScore]) -> list[str]:
    if not scores:
        return []
    worst = max(scores, key=lambda score: score.miss)
    equal = f", and {worst.share_equal:.1%} on it" if worst.share_equal else ""
    which = f"Furthest from its level, the {worst.level:g}" if len(scores) > 1 else f"The {worst.level:g}"
    return [f"{which} quantile has {worst.share_below:.1%} of the test rows below it{equal}."]
