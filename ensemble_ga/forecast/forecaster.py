"""GAWeightedForecaster."""

import os
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from ensemble_ga.columns.messages import counted, listing, warn
from ensemble_ga.forecast import pretrained
from ensemble_ga.forecast.fitted import FittedForecaster, Settings, weighing
from ensemble_ga.forecast.frames import check_names, forecast_frame, series_titles
from ensemble_ga.forecast.reading import GAPS, Reader
from ensemble_ga.forecast.verdict import Verdict
from ensemble_ga.forecast.wide import Names
from ensemble_ga.members.trees.boosted import load_lightgbm
from ensemble_ga.quantiles.levels import check_levels
from ensemble_ga.storage import model_file
from ensemble_ga.utils.checks import check_choice, check_count, check_jobs, check_number
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import worker_pool

MAX_HORIZON, MAX_SEASON = 2_000, 2_100


@dataclass(kw_only=True, repr=False, eq=False)
class GAWeightedForecaster(BaseEstimator):
    """Forecasts of many series, by an ensemble that a genetic algorithm weighs on rolling backtests.

    Parameters
    ----------
    horizon : int
        How many periods to forecast.
    time_column : str
        It may be left out for a sheet whose headers are the periods.
    series_column : str or list of str, optional
        What tells the series apart; None for one series.
    known_columns : list of str, optional
        Those whose values are known ahead. Other columns are static, or known only for the past.
    quantiles : list of float, default=(0.1, 0.5, 0.9)
    frequency : str, optional
        Such as "h", "D", "B", "W", "MS" or "quarterly". It is inferred unless given.
    season : int, optional
        The periods in a cycle. By default a day's, a week's or a year's.
    gaps : {"auto", "zero", "unknown"}, default="auto"
        What a period without a value means. "auto" is zero for small counts that are never written as zero.
    metric : {"mase", "rmsse"}, default="mase"
        The prediction aims at the median, or at the mean, which adds up over periods and series.
    method : {"ga", "bem", "best", "greedy", "convex"}, default="ga"
    pretrained : str or path, optional
        A Chronos model on Hugging Face or in a folder, as one more member. It needs the `pretrained` extra.
    time_limit : float, optional
        Seconds within which `fit` should end.
    n_jobs : int, optional
        Cores to use; all by default.
    random_state : int, optional

    Attributes
    ----------
    member_names_ : list of str
    weights_ : ndarray of shape (members,)
    frequency_ : str
        In words.
    season_ : int
    gaps_ : {"zero", "unknown"}
    backtest_ : Verdict or None
        How it did from its latest origins. None if the history is too short, and after `load_model`.

    Examples
    --------
    >>> import pandas as pd
    >>> from ensemble_ga import GAWeightedForecaster
    >>> days = pd.date_range("2024-01-01", periods=28)
    >>> history = pd.DataFrame({"day": days, "sales": [1, 1, 1, 1, 1, 5, 9] * 4})
    >>> forecaster = GAWeightedForecaster(horizon=7, time_column="day", random_state=0)
    >>> forecaster.fit(history, target="sales").predict()["prediction"].round().tolist()
    [1.0, 1.0, 1.0, 1.0, 1.0, 5.0, 9.0]
    """

    horizon: int
    time_column: str | None = None
    series_column: Any = None
    known_columns: Any = None
    quantiles: Any = (0.1, 0.5, 0.9)
    frequency: str | None = None
    season: int | None = None
    gaps: str = "auto"
    metric: str = "mase"
    method: str = "ga"
    pretrained: str | os.PathLike[str] | None = None
    time_limit: float | None = None
    n_jobs: int | None = None
    random_state: Any = None

    def fit(self, history: Any, target: str | None = None, *, future: Any = None) -> Self:
        """Backtest the members, weigh them, and train them on all the history.

        Parameters
        ----------
        history : DataFrame
            A row for each series and time, in any order; or a column for each series, or each period.
        target : str, optional
            The column to forecast. A wide sheet needs none.
        future : DataFrame, optional
            As for `predict`. It is only checked, so that a fault in it need not wait for the fit.
        """
        self._check_options()
        self._load_libraries()
        with worker_pool(self.n_jobs, self.time_limit) as pool:
            names = Names(_name(target), _name(self.time_column), _names(self.series_column))
            reader, panel = Reader.learn(
                history, names, _names(self.known_columns), self.frequency, self.gaps
            )
            check_names(reader, self._levels)
            if future is not None:
                reader.with_future(panel.latest(1), future, self.horizon)
            seasons = (
                [self.season]
                if self.season
                else [n for n in reader.timeline.clock.seasons if n <= MAX_SEASON]
            )
            seed = int(check_random_state(self.random_state).randint(2**30))
            settings = Settings(
                int(self.horizon),
                list(map(int, seasons or [1])),
                self.metric,
                self.method,
                _name(self.pretrained),
                seed,
            )
            fitted, backtests = FittedForecaster.fit(reader, panel, settings, pool)
            verdict = Verdict.of(backtests, weighing(settings, backtests), reader, panel, self._levels)
        if self.pretrained and not fitted.pretrained:
            warn(f"The time limit ended before {self.pretrained} was backtested, so it is left out.")
        self._adopt(fitted)
        self.backtest_, self._scores = verdict, verdict and verdict.to_dict()
        return self

    def predict(self, future: Any = None, *, history: Any = None) -> pd.DataFrame:
        """A row for each series and time ahead, with its `prediction` and a column for each quantile.

        Parameters
        ----------
        future : DataFrame, optional
            The time, the series and the known columns, for the horizon. Only its series are forecast.
        history : DataFrame, optional
            To forecast from, in place of the fit's. Its series may be new.
        """
        check_is_fitted(self)
        fitted, reader = self.forecaster_, self.forecaster_.reader
        panel = fitted.panel if history is None else reader.read(history)
        last, panel = panel.ends.max(), reader.with_future(panel, future, fitted.horizon)
        if len(early := np.flatnonzero(panel.ends < last)):
            warn(
                f"{len(early):,} of the series end before {reader.timeline.show(last)}, and are forecast "
                f"from their own ends: {listing(series_titles(reader, panel.keys[early[:5]]), 4)}."
            )
        with worker_pool(self.n_jobs) as pool:
            values = fitted.forecast(panel, self._levels, pool)
        return forecast_frame(reader, panel.keys, panel.ends, values, self._levels)

    def info(self) -> dict[str, Any]:
        """What it forecasts, from which columns, and how its backtests went, as plain data."""
        check_is_fitted(self)
        fitted, reader = self.forecaster_, self.forecaster_.reader
        return {
            "task": "forecasting",
            "target": reader.target,
            "time": reader.timeline.name,
            "series": reader.series,
            "n_series": len(fitted.panel),
            "end": reader.timeline.show(fitted.panel.ends.max()),
            "frequency": self.frequency_,
            "season": self.season_,
            "horizon": fitted.horizon,
            "gaps": self.gaps_,
            "columns": {role: reader.covariates.names_of(role) for role in ("known", "past", "static")},
            "weights": dict(zip(self.member_names_, self.weights_.tolist(), strict=True)),
            "backtest": self._scores,
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file of arrays and JSON for `load_model`. It holds each series' latest history."""
        check_is_fitted(self)
        model_file.write(path, self.to_dict() | {"facts": {}})

    def to_dict(self) -> dict[str, Any]:
        options = self.get_params() | {"pretrained": _name(self.pretrained)}
        options = {name: value for name, value in options.items() if model_file.storable(value)}
        return {"options": options, "forecaster": self.forecaster_.to_dict(), "scores": self._scores}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """The forecaster that `save` took apart. Use `load_model`."""
        model = cls(**stored["options"])
        model._adopt(FittedForecaster.from_dict(stored["forecaster"]))
        model.backtest_, model._scores = None, stored["scores"]
        return model

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """`load_model`, for a forecaster alone."""

        def rebuild(stored: dict[str, Any]) -> Any:
            if "forecaster" not in stored:
                raise InputError(f"{path} is no forecaster. Use it with ensemble-ga predict.")
            return cls.from_dict(stored)

        return model_file.read(path, rebuild)

    def __getstate__(self) -> dict[str, Any]:
        """Plain data, so that a pickle opens in later releases."""
        state = {"options": self.get_params()}
        return self.to_dict() | state if hasattr(self, "forecaster_") else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(vars(self.from_dict(state)) if "forecaster" in state else state["options"])

    @property
    def _levels(self) -> np.ndarray:
        return np.empty(0) if self.quantiles is None else check_levels(self.quantiles)

    def _adopt(self, fitted: FittedForecaster) -> None:
        self.forecaster_, self.member_names_, self.weights_ = fitted, fitted.names, fitted.combination.weights
        self.frequency_, self.season_, self.gaps_ = (
            fitted.reader.timeline.clock.words,
            fitted.seasons[0],
            fitted.reader.gaps,
        )

    def _check_options(self) -> None:
        for name, value, most in (
            ("horizon", self.horizon, MAX_HORIZON),
            ("season", self.season or 1, MAX_SEASON),
        ):
            check_count(name, value)
            if value > most:
                raise InputError(f"{name} may be at most {counted(most, 'period')}; got {value:,}.")
        check_choice("gaps", self.gaps, GAPS)
        check_choice("metric", self.metric, ("mase", "rmsse"))
        check_choice("method", self.method, ("ga", "bem", "best", "greedy", "convex"))
        if self.time_limit is not None:
            check_number("time_limit", self.time_limit, 0, strict=True)
        check_jobs(self.n_jobs)
        _ = self._levels

    def _load_libraries(self) -> None:
        """So that a time limit need not count it."""
        import ensemble_ga.members.networks.training  # noqa: F401

        load_lightgbm()
        if self.pretrained is not None:
            pretrained.load(str(self.pretrained))


def _name(given: Any) -> str | None:
    return None if given is None else str(given)


def _names(given: Any) -> list[str]:
    return [] if given is None else [str(given)] if np.isscalar(given) else list(map(str, given))
