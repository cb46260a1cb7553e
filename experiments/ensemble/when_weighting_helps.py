"""The GA's gain over BEM and GEM as the paper preset's networks go from under-trained to converged."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from ensemble_ga import GAWeightedEnsemble
from ensemble_ga.data import PAPER_DATASETS, load_dataset
from experiments._common import REPORT_SEEDS, cell, publish, record, results_folder

EPOCHS = (1, 2, 4, 8, 16, 32, 64, 128)
BASELINES = ("bem", "gem")


def measure(name: str, seed: int) -> list[dict]:
    X_train, X_test, y_train, y_test = load_dataset(name).split(random_state=seed)
    rows = []
    for epochs in EPOCHS:
        model = GAWeightedEnsemble(epochs=epochs, random_state=seed).fit(X_train, y_train)
        scores = {method: 100 * model.reweight(method=method).score(X_test, y_test) for method in BASELINES}
        rows.append({"dataset": name, "epochs": epochs, "ga": 100 * model.score(X_test, y_test), **scores})
    return rows


def summary(cells: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for epochs, by_set in cells.groupby(["epochs", "dataset"]).mean().groupby("epochs"):
        for method in BASELINES:
            gain = by_set["ga"] - by_set[method]
            spread = {"gain": gain.mean(), "standard_error": gain.sem()}
            tally = record(by_set["ga"], by_set[method])
            rows.append({"epochs": epochs, "ga": by_set["ga"].mean(), "against": method, **spread, **tally})
    return pd.DataFrame(rows)


def draw(table: pd.DataFrame) -> None:
    figure = Figure(figsize=(6.5, 3.3), layout="constrained")
    axis = figure.subplots()
    for method, part in table.groupby("against"):
        label = f"over {str(method).upper()}"
        axis.errorbar(
            part["epochs"], part["gain"], part["standard_error"], marker="o", capsize=3, label=label
        )
    axis.axhline(0, color="grey", linewidth=0.8)
    axis.set_xscale("log", base=2)
    axis.set_xticks(EPOCHS, map(str, EPOCHS))
    axis.set(xlabel="Epochs of training", ylabel="The GA's gain in test accuracy (points)")
    axis.spines[["top", "right"]].set_visible(False)
    axis.legend(frameon=False)
    figure.savefig(results_folder() / "when_weighting_helps.png", dpi=130)


if __name__ == "__main__":
    table = summary(
        pd.DataFrame(
            row
            for seed in REPORT_SEEDS
            for name in PAPER_DATASETS
            for row in cell("when_weighting_helps", f"{name}-{seed}", partial(measure, name, seed))
        )
    )
    publish("when_weighting_helps", table)
    draw(table)
