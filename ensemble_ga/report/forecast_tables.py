"""A forecaster in words and tables, from what its `info` gives."""

from collections.abc import Mapping
from typing import Any

from ensemble_ga.columns.messages import counted, listing, quote
from ensemble_ga.report.tables import Table

_ROLES = {"known": "known ahead", "past": "known for the past", "static": "static"}
_UNTESTED = "The history is too short, or too constant, to be backtested. The weights are the usual ones."


def facts(info: Mapping[str, Any]) -> dict[str, str]:
    by = f", by {listing(info['series'])}" if info["series"] else ""
    found = {
        "forecasts": f"{quote(info['target'])}, {counted(info['horizon'], 'period')} ahead",
        "history": f"{info['n_series']:,} series{by}, up to {info['end']}",
        "clock": info["frequency"] + f", with a season of {info['season']}" * (info["season"] > 1),
        "gaps": f"a period without a value is {info['gaps']}",
    }
    return found | {_ROLES[role]: listing(names, 10, str) for role, names in info["columns"].items() if names}


def verdict(info: Mapping[str, Any]) -> list[str]:
    return list(info["backtest"]["sentences"]) if info["backtest"] else [_UNTESTED]


def horizon_table(backtest: Mapping[str, Any]) -> Table:
    note = "MASE is the mean absolute error over that of repeating the last season. Lower is better."
    return _scores_table("By horizon", "Periods ahead", "steps", backtest["by_horizon"], note)


def worst_table(backtest: Mapping[str, Any]) -> Table:
    return _scores_table("The worst series", "Series", "series", backtest["worst_series"], "")


def _scores_table(title: str, heading: str, key: str, scores: list[dict[str, Any]], note: str) -> Table:
    rows = [
        [row[key], f"{row['mase']:.3g}", f"{row['naive_mase']:.3g}", f"{row['coverage']:.0%}"]
        for row in scores
    ]
    return Table(key, title, [heading, "MASE", "Seasonal naive", "In 80% interval"], rows, note)


def members_table(info: Mapping[str, Any]) -> Table:
    from ensemble_ga.forecast.members import TITLES

    scores = info["backtest"]["members"] if info["backtest"] else {}
    rows = [
        [TITLES[name], f"{scores[name]:.3g}" if scores else "–", f"{weight:.3f}"]
        for name, weight in info["weights"].items()
    ]
    note = "The verdict used weights from before its origins. These are from all the backtests."
    return Table("members", "Members", ["Member", "MASE, alone", "Weight"], rows, note * bool(scores))
