"""Tables from the cells that peers.py has measured. Each peer is compared on the splits that it ran.

A model that has no cells keeps the figures that are among the results.
"""

import pandas as pd

from experiments._common import publish, record, results_folder, stored

cells = stored("peers")
complete = cells.groupby(["model", "seed"])["dataset"].transform("size") == cells["dataset"].nunique()
cells = cells[complete].assign(accuracy=lambda table: 100 * table["accuracy"])

by_set = pd.read_csv(results_folder() / "peers_by_set.csv", index_col="dataset")
by_set = cells.pivot_table("accuracy", "dataset", "model").combine_first(by_set)
splits = cells.groupby("model")["seed"].nunique()
costs = pd.DataFrame({"splits": splits, "seconds_a_pass": cells.groupby("model")["seconds"].sum() / splits})
costs = costs.combine_first(pd.read_csv(results_folder() / "peers.csv", index_col="model")[list(costs)])

rows = []
for name, peer in by_set.items():
    rows.append({"model": name, "accuracy": peer.mean(), **costs.loc[name]})
    for preset in ("hybrid", "robust"):
        ours = cells[(cells["model"] == preset) & (cells["seed"] < costs.loc[name, "splits"])]
        ours = ours.groupby("dataset")["accuracy"].mean()
        # The kept figures are rounded, and a draw must stay one.
        tests = record(ours.round(3), peer.round(3))
        rows[-1] |= {
            f"{preset}_{key}": value for key, value in {"lead": (ours - peer).mean(), **tests}.items()
        }
publish("peers", pd.DataFrame(rows).sort_values("accuracy", ascending=False))
publish("peers_by_set", by_set.reset_index())
