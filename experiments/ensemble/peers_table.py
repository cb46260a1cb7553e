"""Tables from the cells that peers.py has measured. Each peer is compared on the splits that it ran."""

import pandas as pd

from experiments._common import publish, record, stored

cells = stored("peers")
complete = cells.groupby(["model", "seed"])["dataset"].transform("size") == cells["dataset"].nunique()
cells = cells[complete].assign(accuracy=lambda table: 100 * table["accuracy"])

for preset in ("robust", "paper"):
    rows = []
    for name, peer in cells.groupby("model"):
        ours = cells[(cells["model"] == preset) & cells["seed"].isin(peer["seed"])]
        ours_by_set, peer_by_set = (part.groupby("dataset")["accuracy"].mean() for part in (ours, peer))
        splits = peer["seed"].nunique()
        rows.append(
            {
                "model": name,
                "splits": splits,
                "accuracy": peer_by_set.mean(),
                f"{preset}_lead": (ours_by_set - peer_by_set).mean(),
                **record(ours_by_set, peer_by_set),
                "seconds_a_pass": peer["seconds"].sum() / splits,
            }
        )
    publish(f"peers_{preset}", pd.DataFrame(rows).sort_values("accuracy", ascending=False))

publish("peers_by_set", cells.pivot_table("accuracy", "dataset", "model").reset_index())
