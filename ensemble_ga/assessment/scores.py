"""The scores of a model and of its methods, for each task: what they are called, and how they are shown."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble_ga.weighting.regression_metrics import mae, rmse

_GAIN_UNITS = {"share": "percentage points", "loss": "a gain is a lower loss", "error": "percent less error"}


@dataclass(frozen=True)
class Score:
    key: str  # in results.csv and in JSON
    heading: str
    words: str
    form: str  # "share", shown as a percentage; "loss" or "plain"; or "error", which is in the target's units

    @property
    def is_error(self) -> bool:
        """Whether lower is better."""
        return self.form in ("loss", "error")

    @property
    def gain_unit(self) -> str:
        return _GAIN_UNITS.get(self.form, "difference")

    def oriented(self, values: Any) -> Any:
        """The values, oriented so that higher is better. Errors become -log, to be free of their units."""
        if self.form == "error":
            return -np.log(values.clip(lower=1e-300))
        return -values if self.form == "loss" else values

    def mean_over_sets(self, values: Any) -> Any:
        return np.exp(-self.oriented(values).mean()) if self.form == "error" else values.mean()

    def show(self, value: float, *, with_sign: bool = False) -> str:
        """A share is a percentage, with or without its sign."""
        if np.isnan(value):
            return "–"
        if self.form == "share":
            return f"{value:.1%}" if with_sign else f"{100 * value:.2f}"
        if self.form == "error":
            return show_number(value)
        return f"{value:z.3f}"

    def gain_size(self, gain: float) -> float:
        return 100 * gain if self.form in ("share", "error") else gain

    def show_gain(self, gain: float) -> str:
        return f"{self.gain_size(gain):+z.{2 if self.form in ('share', 'error') else 3}f}"


@dataclass(frozen=True)
class Scoring:
    """The scores by which the weighting methods are compared, for one task."""

    training: Score
    primary: Score  # that the tests and the verdict go by
    others: tuple[Score, ...]
    note: str

    @property
    def all(self) -> tuple[Score, ...]:
        return self.training, self.primary, *self.others

    @property
    def shown(self) -> tuple[Score, ...]:
        """In the order of a page's columns."""
        return self.primary, self.others[0], self.training, *self.others[1:]

    def __getitem__(self, key: str) -> Score:
        return next(score for score in self.all if score.key == key)


FOR_CLASSES = Scoring(
    Score("train_accuracy", "Train accuracy", "training accuracy", "share"),
    Score("test_accuracy", "Test accuracy", "test accuracy", "share"),
    (
        Score("test_balanced_accuracy", "Balanced", "test balanced accuracy", "share"),
        Score("test_log_loss", "Log loss", "test log loss", "loss"),
    ),
    "Accuracies are percentages; balanced accuracy and log loss are on test rows.",
)
FOR_NUMBERS = Scoring(
    Score("train_rmse", "Train RMSE", "training RMSE", "error"),
    Score("test_rmse", "Test RMSE", "test RMSE", "error"),
    (Score("test_mae", "MAE", "test MAE", "error"), Score("test_r2", "R²", "test R²", "plain")),
    "MAE and R² are on test rows.",
)


def scoring_of(results: Mapping[str, Mapping[str, Any]]) -> Scoring:
    """From what `evaluate_methods` gave."""
    return FOR_NUMBERS if FOR_NUMBERS.primary.key in results["ga"] else FOR_CLASSES


_METRICS = {  # words and form
    "accuracy": ("accuracy", "share"),
    "balanced_accuracy": ("balanced accuracy", "share"),
    "f1_macro": ("macro F1", "plain"),
    "mcc": ("Matthews correlation", "plain"),
    "log_loss": ("log loss", "loss"),
    "brier": ("Brier score", "loss"),
    "roc_auc": ("ROC AUC", "plain"),
    "average_precision": ("average precision", "plain"),
    "cost": ("mean cost", "error"),
    "rmse": ("RMSE", "error"),
    "mae": ("MAE", "error"),
    "mape": ("MAPE", "share"),
    "rmsle": ("RMSLE", "error"),
    "poisson": ("mean Poisson deviance", "error"),
    "gamma": ("mean gamma deviance", "error"),
    "tweedie": ("mean Tweedie deviance of power {}", "error"),
    "pinball": ("pinball loss at {}", "error"),
    "callable": ("your metric", "error"),
}


def score_for(metric: str, class_weighted: bool = False) -> Score:
    """How to name and show a metric, given as in a model's `metric_`."""
    name, _, parameter = metric.partition(":")
    words, form = _METRICS[name]
    words = words.format(parameter)
    if class_weighted:
        words = f"{words} with class weights"
    return Score(metric, words[0].upper() + words[1:], words, form)


def show_number(value: float) -> str:
    """A value in the target's units."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.5g}"


def number_scores(predicted: np.ndarray, y: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    """RMSE, MAE and R²."""
    shares, mean = weights / weights.sum(), np.full(len(y), np.average(y, weights=weights))
    ours, spread = (rmse(guess[None], y, shares).item() for guess in (predicted, mean))
    r2 = 1 - (ours / spread) ** 2 if spread else float(not ours)  # as in scikit-learn
    return {"rmse": ours, "mae": float(mae(predicted[None], y, shares)[0]), "r2": r2}
