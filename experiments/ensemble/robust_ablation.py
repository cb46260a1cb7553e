"""Take one ingredient at a time out of the robust preset's recipes. A tool for developing defaults.

It uses development splits only. Sonar and vowel have one fixed test part, so they are left out.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import pandas as pd
from sklearn.metrics import log_loss

from ensemble_ga import GAWeightedEnsemble
from ensemble_ga.data import PAPER_DATASETS, load_dataset
from ensemble_ga.members.networks.recipes import ROBUST, NetworkRecipe
from ensemble_ga.training.presets import PRESETS
from experiments._common import cell, publish, record

SEEDS = range(1008, 1011)  # 1000 to 1007 chose the recipes and the pull
DATASETS = [name for name in PAPER_DATASETS if name not in ("sonar", "vowel")]
VARIANTS: dict[str, Callable[[NetworkRecipe], NetworkRecipe]] = {
    "everything": lambda recipe: recipe,
    "standard scaling only": partial(replace, view="standard"),
    "ReLU only": partial(replace, activation="relu"),
    "no learnt feature scale": partial(replace, feature_scale=0),
    "no dropout, noise or smoothing": partial(replace, dropout=0, input_dropout=0, noise=0, smoothing=0),
    "the first recipe ten times": lambda _: ROBUST[0],
}


def measure(variant: str, name: str, seed: int) -> dict:
    X_train, X_test, y_train, y_test = load_dataset(name).split(random_state=seed)
    with patch.dict(
        PRESETS, robust=replace(PRESETS["robust"], scheduled_networks=tuple(map(VARIANTS[variant], ROBUST)))
    ):
        model = GAWeightedEnsemble(preset="robust", random_state=seed).fit(X_train, y_train)
    loss = log_loss(y_test, model.predict_proba(X_test), labels=model.classes_)
    return {
        "variant": variant,
        "dataset": name,
        "accuracy": 100 * model.score(X_test, y_test),
        "log_loss": loss,
    }


if __name__ == "__main__":
    cells = pd.DataFrame(
        cell("robust_ablation", f"{variant}-{name}-{seed}", partial(measure, variant, name, seed))
        for seed in SEEDS
        for name in DATASETS
        for variant in VARIANTS
    )
    loss = cells.pivot_table("log_loss", "dataset", "variant")
    table = cells.groupby("variant", sort=False)[["accuracy", "log_loss"]].mean().reset_index()
    tallies = pd.DataFrame(record(-loss["everything"], -loss[variant]) for variant in table["variant"])
    publish("robust_ablation", table.join(tallies.add_prefix("log_loss_")))
