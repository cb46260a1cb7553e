"""How the forecaster did on its latest backtests, with weights that were found before their origins."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ensemble_ga.columns.messages import counted
from ensemble_ga.forecast.backtests import Backtests
from ensemble_ga.forecast.combination import Combination, Weighing
from ensemble_ga.forecast.frames import forecast_frame, series_titles
from ensemble_ga.forecast.panel import Panel
from ensemble_ga.forecast.reading import Reader

_BOUNDS = np.array([0.1, 0.9])
_WORST_SERIES = 10
_MOST_BANDS = 6


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """The latest third of the backtests. Printing it gives the sentences.

    Attributes
    ----------
    forecasts : DataFrame
        As `predict` gives them, with the `origin`, the `actual` value and the `seasonal_naive` forecast.
    overall : dict
        `mase`, `naive_mase` of the seasonal naive forecast, and the `coverage` of the 80% intervals.
    by_horizon, by_series : DataFrame
        The same by `steps` ahead, and by `series` with the worst first.
    members : dict
        Each member's MASE.
    """

    forecasts: pd.DataFrame
    overall: dict[str, float]
    by_horizon: pd.DataFrame
    by_series: pd.DataFrame
    members: dict[str, float]
    n_origins: int
    n_series: int  # in the history, of which a sample may have been tested

    @classmethod
    def of(
        cls, backtests: Backtests, how: Weighing, reader: Reader, panel: Panel, levels: np.ndarray
    ) -> Self | None:
        cuts = np.unique(backtests.cuts)
        cuts = cuts[2 * len(cuts) // 3 :]
        if not len(cuts) or not (tested := backtests.part(backtests.cuts >= cuts[0])).is_scored.any():
            return None
        combination, forecasts = Combination.learn(backtests.known_at(cuts[0]), how), tested.forecasts
        points, y, cells = combination.points(forecasts), tested.truth, tested.is_scored
        low, high = combination.quantiles(forecasts, _BOUNDS).transpose(2, 0, 1)
        origins, steps = np.nonzero(cells)
        units = forecasts.naive_errors[origins]
        scores = pd.DataFrame(
            {
                "mase": np.abs(points - y)[cells] / units,
                "naive_mase": np.abs(forecasts.points[..., 0] - y)[cells] / units,
                "coverage": ((low <= y) & (y <= high))[cells],
            }
        )
        bands = np.array_split(np.arange(1, y.shape[1] + 1), min(y.shape[1], _MOST_BANDS))
        titles = np.array(
            [" to ".join(map(str, dict.fromkeys(band[[0, -1]]))) for band in bands for _ in band]
        )
        by_series = scores.groupby(tested.origins.series[origins]).mean()
        by_series.insert(0, "series", series_titles(reader, panel.keys[by_series.index]))
        values = np.dstack([points, combination.quantiles(forecasts, levels)])
        more = {"actual": y, "seasonal_naive": forecasts.points[..., 0]}
        frame = forecast_frame(reader, panel.keys[tested.origins.series], tested.cuts, values, levels, more)
        errors = (np.abs(forecasts.points - y[..., None])[cells] / units[:, None]).mean(axis=0)
        return cls(
            frame,
            {str(name): float(value) for name, value in scores.mean().items()},
            scores.groupby(titles[steps], sort=False).mean().rename_axis("steps").reset_index(),
            by_series.sort_values("mase", ascending=False),
            dict(zip(how.names, errors.tolist(), strict=True)),
            len(cuts),
            len(panel),
        )

    @property
    def sentences(self) -> list[str]:
        mase, naive, tested = self.overall["mase"], self.overall["naive_mase"], len(self.by_series)
        if naive:
            change = f"{abs(mase / naive - 1):.0%} {'less' if mase <= naive else 'more'} error than"
        else:
            change = "more error than" if mase else "no error, as has"
        which = f" for {tested:,} of the {self.n_series:,} series" if tested < self.n_series else ""
        sentences = [
            f"From the latest {counted(self.n_origins, 'origin')}{which}, it has {change} the seasonal naive "
            f"forecast: a MASE of {mase:.3g} against {naive:.3g}."
        ]
        if tested > 1:
            wins = int((self.by_series["mase"] < self.by_series["naive_mase"]).sum())
            sentences.append(f"It is the better for {wins:,} of {tested:,} series.")
        return [*sentences, f"Its 80% intervals hold {self.overall['coverage']:.1%} of the values."]

    def __repr__(self) -> str:
        return "\n".join(self.sentences)

    def to_dict(self) -> dict[str, Any]:
        return {
            "sentences": self.sentences,
            **self.overall,
            "n_origins": self.n_origins,
            "n_series": len(self.by_series),
            "by_horizon": self.by_horizon.to_dict("records"),
            "worst_series": self.by_series.head(_WORST_SERIES).to_dict("records"),
            "members": self.members,
        }
