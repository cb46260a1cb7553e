"""The robust preset and its peers on real tables that played no part in choosing its defaults.

They are the classification tables that ship with statsmodels, and scikit-learn's digits.
"""

from functools import partial

import pandas as pd
from statsmodels import datasets

from ensemble_ga.data import Dataset, load_dataset
from experiments._common import REPORT_SEEDS, cell, publish
from experiments.ensemble.peers import measure

MODELS = ["robust", "random_forest", "extra_trees", "hist_boosting", "rbf_svm"]


def tables() -> list[Dataset]:
    election, affairs, travel = (
        d.load_pandas().data for d in (datasets.anes96, datasets.fair, datasets.modechoice)
    )
    voters = election.drop(columns=["vote", "PID"])
    return [
        load_dataset("digits"),
        Dataset("anes96 vote", voters, election["vote"].astype(str)),
        Dataset("anes96 party", voters, election["PID"].astype(str)),
        Dataset("fair", affairs.drop(columns="affairs"), (affairs["affairs"] > 0).astype(str)),
        Dataset("modechoice", travel.drop(columns=["individual", "choice"]), travel["choice"].astype(str)),
    ]


if __name__ == "__main__":
    cells = pd.DataFrame(
        cell("unseen_data", f"{model}-{dataset.name}-{seed}", partial(measure, model, dataset, seed))
        for dataset in tables()
        for seed in REPORT_SEEDS[:5]
        for model in MODELS
    )
    table = 100 * cells.pivot_table("accuracy", "dataset", "model", margins=True, margins_name="mean")
    publish("unseen_data", table[MODELS].reset_index())
