"""Other forecasters, on one thread. Each takes a case and returns a frame as ours does."""

import tempfile

import numpy as np
import pandas as pd

from experiments.forecast._protocol import LEVELS, NAMES

WIDTHS = [20, 40, 60, 80]  # of the central intervals that end at the levels
MOST_HISTORY, MOST_FOR_ARIMA = 1_000, 300


def _filled(case):
    """In Nixtla's names. Neither of its libraries takes a gap, so those are interpolated."""
    rows = case.regular().rename(columns={"series": "unique_id", "time": "ds", "target": "y"})
    rows["y"] = rows.groupby("unique_id")["y"].transform(lambda y: y.interpolate(limit_direction="both"))
    return rows, case.future.rename(columns={"series": "unique_id", "time": "ds"})


def _as_ours(found, name):
    ends = [f"{name}-lo-{width}" for width in WIDTHS[::-1]], [f"{name}-hi-{width}" for width in WIDTHS]
    quantiles = found[[*ends[0], name, *ends[1]]].set_axis(NAMES, axis=1)
    return quantiles.assign(prediction=found[name], series=found["unique_id"], time=found["ds"])


def _never_negative(case, frame):
    return frame.assign(
        **frame[["prediction", *NAMES]].clip(lower=0 if case.history["target"].min() >= 0 else None)
    )


def seasonal_naive(case, _):
    rows, parts = case.regular(), []
    for name, times in case.future.groupby("series")["time"]:
        y = rows.loc[rows["series"] == name, "target"].interpolate(limit_direction="both").to_numpy()
        parts.append(
            pd.DataFrame(
                {"series": name, "time": times, "prediction": np.resize(y[-case.season :], len(times))}
            )
        )
    return pd.concat(parts)


def statsforecast(case, _):
    """The median of ETS, CES, Theta and ARIMA (Petropoulos and Svetunkov, 2020).

    For long seasons, MSTL replaces ARIMA.
    """
    from statsforecast import StatsForecast, models

    (rows, _), season = _filled(case), case.season
    four = [
        (models.AutoETS(season), MOST_HISTORY),
        (models.AutoCES(season), MOST_HISTORY),
        (models.DynamicOptimizedTheta(season), MOST_HISTORY),
    ]
    if season >= 24:
        four.append((models.MSTL([24, 168] if season == 24 else season), 2 * MOST_HISTORY))
    else:
        four.append((models.AutoARIMA(season_length=season, approximation=True), MOST_FOR_ARIMA))
    found = []
    for model, most in four:
        engine = StatsForecast([model], case.frequency, fallback_model=models.SeasonalNaive(season))
        forecasts = engine.forecast(
            df=rows.groupby("unique_id").tail(most)[["unique_id", "ds", "y"]], h=case.horizon, level=WIDTHS
        )
        found.append(_as_ours(forecasts, repr(model)))
    return _never_negative(case, pd.concat(found).groupby(["series", "time"], as_index=False).median())


def mlforecast(case, _):
    """LightGBM on lags, means and the calendar, with conformal intervals. Backtests pick differences."""
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean, SeasonalRollingMean
    from mlforecast.target_transforms import Differences, LocalStandardScaler
    from mlforecast.utils import PredictionIntervals

    (rows, future), season, horizon = _filled(case), case.season, case.horizon
    rows = rows.astype(dict.fromkeys(case.static, "category"))
    shortest, unit = rows.groupby("unique_id").size().median(), case.frequency[0]
    longer = {"h": [168, 336], "D": [28, 364]}.get(unit, [])
    lags = sorted(
        {
            1,
            2,
            3,
            4,
            *(lag for lag in (season, season + 1, 2 * season, 3 * season, *longer) if lag < shortest / 2),
        }
    )
    dates = {
        "h": ["hour", "dayofweek", "dayofyear"],
        "D": ["dayofweek", "day", "dayofyear"],
        "W": ["dayofyear"],
        "Y": [],
    }
    means = [RollingMean(count, 1) for count in {4, max(season, 8)}]

    def engine(differences):
        booster = LGBMRegressor(
            objective="l1", n_estimators=300, learning_rate=0.05, n_jobs=1, verbose=-1, random_state=0
        )
        return MLForecast(
            {"model": booster},
            case.frequency,
            lags,
            {1: means} | ({season: [SeasonalRollingMean(season, 4, 1)]} if season > 1 else {}),
            dates.get(unit, ["month"]),
            target_transforms=[*([Differences(differences)] if differences else []), LocalStandardScaler()],
        )

    options = {"static_features": case.static, "dropna": False}
    is_long = rows.groupby("unique_id")["y"].transform("size") > 2 * horizon + season + 2

    def error(differences):
        found = engine(differences).cross_validation(rows[is_long], 2, horizon, refit=False, **options)
        scales = rows.groupby("unique_id")["y"].diff(season).abs().groupby(rows["unique_id"]).mean()
        return ((found["y"] - found["model"]).abs() / found["unique_id"].map(scales[scales > 0])).mean()

    chosen = engine(min([[], [1], [season]][: 2 + (season > 1)], key=error))
    windows = int(np.clip((rows.groupby("unique_id").size().min() - 2 * season) // horizon, 2, 5))
    chosen.fit(rows, prediction_intervals=PredictionIntervals(windows, horizon), **options)
    found = chosen.predict(horizon, level=WIDTHS, X_df=future if case.known else None)
    return _never_negative(case, _as_ours(found, "model"))


def chronos(case, _):
    """Alone, with all the history that it takes, and the known columns."""
    import torch
    from chronos import BaseChronosPipeline

    torch.set_num_threads(1)
    pipeline = BaseChronosPipeline.from_pretrained("amazon/chronos-2", device_map="cpu")
    found = pipeline.predict_df(
        case.regular()[["series", "time", "target", *case.known]],
        case.future if case.known else None,
        id_column="series",
        timestamp_column="time",
        prediction_length=case.horizon,
        quantile_levels=LEVELS,
        batch_size=16,
    )
    return _never_negative(
        case, found.assign(prediction=found["0.5"])[["series", "time", "prediction", *NAMES]]
    )


def autogluon(case, seconds):
    """The models of `medium_quality`, with Chronos-2 in place of its two small pretrained ones."""
    from autogluon.timeseries import TimeSeriesDataFrame, TimeSeriesPredictor

    models = {"RecursiveTabular": {}, "DirectTabular": {}}
    models |= {name: {"n_jobs": 1} for name in ("SeasonalNaive", "ETS", "Theta")}
    models["Chronos2"] = {"model_path": "amazon/chronos-2"}
    rows, names = case.regular(), {"id_column": "series", "timestamp_column": "time"}
    static = rows.groupby("series", as_index=False)[case.static].first() if case.static else None
    history = TimeSeriesDataFrame.from_data_frame(
        rows.drop(columns=case.static), static_features_df=static, **names
    )
    with tempfile.TemporaryDirectory() as folder:
        model = TimeSeriesPredictor(
            prediction_length=case.horizon,
            freq=case.frequency,
            known_covariates_names=case.known,
            eval_metric="SQL",
            eval_metric_seasonal_period=case.season,
            quantile_levels=LEVELS,
            path=folder,
        ).fit(history, hyperparameters=models, time_limit=seconds)
        future = TimeSeriesDataFrame.from_data_frame(case.future, **names) if case.known else None
        found = pd.DataFrame(model.predict(history, future)).rename_axis(["series", "time"]).reset_index()
    return _never_negative(case, found.assign(prediction=found["0.5"]))
