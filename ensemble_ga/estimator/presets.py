"""The two presets: which networks are trained, and how they are weighed."""

from dataclasses import dataclass

from ensemble_ga.networks import recipes

THRESHOLD_METRICS = ("balanced_accuracy", "f1_macro", "mcc", "cost")  # they gain from moving the threshold


@dataclass(frozen=True)
class Preset:
    recipes: tuple[recipes.Recipe, ...]
    out_of_fold: bool
    metric: str
    shrinkage: float
    per_class_metrics: tuple[str, ...] = ()


PRESETS = {
    "paper": Preset(recipes.PAPER, out_of_fold=False, metric="accuracy", shrinkage=0.0),
    "robust": Preset(
        recipes.ROBUST,
        out_of_fold=True,
        metric="brier",
        shrinkage=2.0,
        per_class_metrics=THRESHOLD_METRICS,
    ),
}
