"""How a forecaster is measured: on each of a set's last two horizons, from all that came before."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

LEVELS = [level / 10 for level in range(1, 10)]
NAMES = [f"{level:g}" for level in LEVELS]


def manifest(folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / "manifest.csv", keep_default_na=False)


@dataclass(frozen=True)
class Case:
    """Series that ended before the cut are history only. `future` is complete, and `truth` may have gaps."""

    history: pd.DataFrame
    future: pd.DataFrame
    truth: pd.DataFrame
    frequency: str
    season: int
    horizon: int
    known: list[str]
    static: list[str]

    @classmethod
    def of(cls, folder: Path, entry, back: int) -> "Case":
        rows, known = pd.read_parquet(folder / f"{entry.name}.parquet"), entry.known.split()
        times = pd.date_range(rows["time"].min(), rows["time"].max(), freq=entry.frequency)
        ahead = times[len(times) - back * entry.horizon :][: entry.horizon]
        history, truth = rows[rows["time"] < ahead[0]], rows[rows["time"].isin(ahead)]
        truth = truth[truth["series"].isin(history["series"])]
        grid = pd.MultiIndex.from_product([truth["series"].unique(), ahead], names=["series", "time"])
        future = grid.to_frame(index=False).merge(truth[["series", "time", *known]], how="left")
        future[known] = (
            future.groupby("series")[known].transform(lambda column: column.ffill().bfill())
            if known
            else future[known]
        )
        return cls(
            history,
            future,
            truth,
            entry.frequency,
            int(entry.season),
            int(entry.horizon),
            known,
            entry.static.split(),
        )

    def regular(self) -> pd.DataFrame:
        """The series to forecast, with a row for every period up to the cut. A gap's target is NaN."""
        times = pd.date_range(self.history["time"].min(), self.future["time"].min(), freq=self.frequency)[:-1]
        parts = []
        for _, rows in self.history[self.history["series"].isin(self.future["series"])].groupby("series"):
            whole = rows.set_index("time").reindex(times[times >= rows["time"].min()].rename("time"))
            parts.append(whole.drop(columns="target").ffill().assign(target=whole["target"]).reset_index())
        return pd.concat(parts, ignore_index=True)

    def scores(self, forecasts: pd.DataFrame) -> dict[str, float]:
        """Means over the series. `forecasts` has `series`, `time`, `prediction` and any quantiles."""
        regular = self.regular()
        scales = regular.groupby("series")["target"].diff(self.season).abs().groupby(regular["series"]).mean()
        rows = self.truth[["series", "time", "target"]].merge(forecasts, how="left", validate="1:1")
        rows = rows[rows["series"].map(scales) > 0]
        assert rows["prediction"].notna().all()
        y, scale = rows["target"], rows["series"].map(scales)
        found = {"mase": (y - rows["prediction"]).abs() / scale}
        if set(NAMES) <= set(rows):
            misses = y.to_numpy()[:, None] - np.sort(rows[NAMES].to_numpy())
            found["quantile_loss"] = (
                2 * np.maximum(misses * LEVELS, misses * np.subtract(LEVELS, 1)).mean(axis=1) / scale
            )
            found["coverage"] = (misses[:, 0] >= 0) & (misses[:, -1] <= 0)
        return pd.DataFrame(found, rows.index).groupby(rows["series"]).mean().mean().to_dict()
