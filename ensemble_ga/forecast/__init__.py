"""Forecasts of many series. Start at `GAWeightedForecaster.fit`: lay out, backtest, weigh, train."""

from ensemble_ga.forecast.forecaster import GAWeightedForecaster

__all__ = ["GAWeightedForecaster"]
