"""How members keep monotone constraints: other choices, on `develop` tables cut to 2,500 training rows.

    python -m experiments.ensemble.monotone_defaults FOLDER [VARIANT ...]

Each family is fitted without the other, and with three networks at most.
"""

import argparse
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import pandas as pd

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor
from ensemble_ga.members.networks import monotone as networks
from ensemble_ga.members.trees import monotone as trees
from ensemble_ga.training.preset_source import PresetSource
from ensemble_ga.training.presets import PRESETS
from experiments._common import cell, publish
from experiments.ensemble._protocol import compared, manifest, split
from experiments.ensemble.monotone import directions_of

TABLES = ["credit_scoring", "used_cars", "wine_quality", "california_housing", "cpu_act", "spambase"]
MOST_ROWS, SEED = 2_500, 1000
VARIANTS = {  # the first of each family is what the others are compared with
    "networks-thirds": (networks, "UNIT_SIGNS", (1, -1, 0)),
    "networks-none_free": (networks, "UNIT_SIGNS", (1, -1)),
    "networks-half_free": (networks, "UNIT_SIGNS", (1, 0, -1, 0)),
    "trees-basic": (trees, "METHOD", "basic"),
    "trees-intermediate": (trees, "METHOD", "intermediate"),
    "trees-advanced": (trees, "METHOD", "advanced"),
}


def measure(folder: Path, name: str, variant: str) -> dict:
    rows = split(folder, name, manifest(folder).set_index("name").loc[name, "task"], SEED)
    rows = replace(rows, X_train=rows.X_train[:MOST_ROWS], y_train=rows.y_train[:MOST_ROWS])
    kind = GAWeightedRegressor if rows.task == "regression" else GAWeightedEnsemble
    options = {"preset": "hybrid", "n_networks": 3, "method": "convex", "n_jobs": 1, "random_state": SEED}
    alone = patch.object(PresetSource, "_networks", return_value=[])
    if variant.startswith("networks"):
        alone = patch.dict(
            PRESETS, hybrid=replace(PRESETS["hybrid"], classifier_recipes=(), regressor_recipes=())
        )
    with alone, patch.object(*VARIANTS[variant]):
        model = kind(monotonic_cst=directions_of(name), **options).fit(rows.X_train, rows.y_train)
    return {
        "table": name,
        "variant": variant,
        "error": rows.error(rows.predictions(model)),
        "oof": model.oof_score_,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("variants", nargs="*", default=list(VARIANTS))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    found = pd.DataFrame(
        cell("monotone_defaults", f"{name}-{variant}", partial(measure, options.folder, name, variant))
        for variant in options.variants
        for name in TABLES
    ).pivot(index="table", columns="variant")
    summary = []
    for variant in options.variants:
        first = next(other for other in options.variants if other.split("-")[0] == variant.split("-")[0])
        on_test, out_of_fold = (
            compared(found[kind, variant], found[kind, first]) for kind in ("error", "oof")
        )
        summary.append({"variant": variant, **on_test, "oof_change": out_of_fold["error_change"]})
    publish("monotone_defaults", pd.DataFrame(summary), keep=options.variants == list(VARIANTS))


if __name__ == "__main__":
    main()
