"""The page of `ensemble-ga forecast --report`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ensemble_ga import plots
from ensemble_ga.forecast.frames import history_of, series_titles
from ensemble_ga.forecast.panel import Panel
from ensemble_ga.report import forecast_tables
from ensemble_ga.report.page import Block, Chart, Section, draw_chart, write_page
from ensemble_ga.report.tables import Table

_LARGEST, _WORST = 6, 3


def write_forecast_page(
    path: Path, title: str, model: Any, panel: Panel, forecasts: pd.DataFrame, alerts: list[str]
) -> None:
    """`panel` is the history that `forecasts` go on from."""
    info, reader = model.info(), model.forecaster_.reader
    titles = series_titles(reader, panel.keys)

    def fan(series: int, rows: pd.DataFrame, caption: str) -> list[Chart]:
        rows = rows[(rows[reader.series] == panel.keys[series]).all(axis=1)]
        if rows.empty:
            return []
        rows = rows[-info["horizon"] :].drop(columns=reader.series).set_index(info["time"])
        history = history_of(reader, panel, series)
        history = history[history.index < rows.index[0]][-max(4 * info["horizon"], 2 * info["season"]) :]
        return [draw_chart(f"{titles[series]}{caption}.", plots.plot_fan, history, rows, height=2.8)]

    largest = np.argsort(-np.nansum(np.abs(panel.values[:, -4 * info["horizon"] :]), axis=1), kind="stable")[
        :_LARGEST
    ]
    fans: list[Block] = [f"These are the {_LARGEST} largest of {len(panel):,} series."] * (
        len(panel) > _LARGEST
    )
    sections = [
        Section("Forecasts", fans + [chart for series in largest for chart in fan(series, forecasts, "")])
    ]
    if backtest := info["backtest"]:
        sections.append(Section("How good it is", [forecast_tables.horizon_table(backtest)]))
        worst: list[Block] = [forecast_tables.worst_table(backtest)] * (backtest["n_series"] > 1)
        for series in model.backtest_.by_series.index[:_WORST] if model.backtest_ else ():
            worst += fan(series, model.backtest_.forecasts, ", in the latest backtest")
        sections += [Section("Where it does worst", worst)] * bool(worst)
    rows = [[heading.capitalize(), fact] for heading, fact in forecast_tables.facts(info).items()]
    made = Table("facts", "What it read", ["Item", "As taken"], rows, text_columns=2)
    sections.append(Section("How it is made", [forecast_tables.members_table(info), made]))
    write_page(path, title, forecast_tables.verdict(info), sections, alerts)
