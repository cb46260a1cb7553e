"""`ensemble-ga forecast`: from a file of history to forecasts, with a verdict on backtests."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ensemble_ga.cli._console import (
    err,
    note,
    out,
    print_facts,
    print_json,
    print_table,
    say,
    showing_progress,
    warn,
)
from ensemble_ga.cli._options import (
    AsJson,
    FormatOptions,
    OptionGroup,
    Report,
    check_output,
    flag,
    with_option_groups,
)
from ensemble_ga.columns.messages import listing
from ensemble_ga.columns.names import find_columns
from ensemble_ga.quantiles.levels import parse_levels
from ensemble_ga.utils.errors import InputError


@dataclass(frozen=True)
class ForecasterOptions(OptionGroup):
    """Keywords of the forecaster."""

    horizon: Annotated[int | None, flag("N", "How many periods to forecast.")] = None
    time_column: Annotated[str | None, flag("COLUMN", "The time of each row.", "--time")] = None
    series_column: Annotated[list[str] | None, flag("COLUMN", "What tells the series apart.", "--series")] = (
        None
    )
    known_columns: Annotated[list[str] | None, flag("COLUMN", "Known ahead, and in --future.", "--known")] = (
        None
    )
    frequency: Annotated[str | None, flag("NAME", "Such as hourly, business or monthly; inferred.")] = None
    season: Annotated[int | None, flag("N", "The periods in a cycle; inferred.")] = None
    gaps: Annotated[str | None, flag("NAME", "A period without a value.", choices=("zero", "unknown"))] = None
    metric: Annotated[
        str | None, flag("NAME", "Aim at the median, or the mean.", choices=("mase", "rmsse"))
    ] = None
    pretrained: Annotated[str | None, flag("NAME", "One more member, such as amazon/chronos-2.")] = None
    time_limit: Annotated[float | None, flag("SECONDS", "End the fit within this time.")] = None
    random_state: Annotated[int | None, flag("N", "For the fit; 0.", "--seed", min=0, max=2**32 - 1)] = None


@with_option_groups
def forecast(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The history; - for standard input.")],
    target: Annotated[
        str | None, flag("COLUMN", "What to forecast. A wide sheet needs none.", "--target", "-t")
    ] = None,
    future: Annotated[str | None, flag("FILE", "The --known columns for the periods ahead.")] = None,
    quantiles: Annotated[str | None, flag("LEVELS", "0.1,0.5,0.9 unless given.")] = None,
    drop: Annotated[list[str] | None, flag("COLUMN", "Leave out.")] = None,
    model_file: Annotated[
        Path | None, flag("MODEL", "Use this saved forecaster, and fit none.", "--model")
    ] = None,
    output: Annotated[Path | None, flag("FILE", ".csv, .tsv, .parquet or .xlsx.", "--output", "-o")] = None,
    report: Report = None,
    save: Annotated[Path | None, flag("MODEL", "Save the forecaster, with its latest history.")] = None,
    jobs: Annotated[int | None, flag("N", "Cores to use; all unless given.", "--jobs", "-j")] = None,
    as_json: AsJson = False,
    *,
    settings: ForecasterOptions,
    format: FormatOptions,
) -> None:
    """Forecast one series or many. Without --output, the forecasts are printed as CSV."""
    given, output = settings.given(), None if output == Path("-") else output
    if model_file and (given or target or save):
        raise InputError(
            "--model fits nothing, so it takes no flags of a fit, such as --horizon, --target or --save."
        )
    if not model_file and "horizon" not in given:
        raise InputError("Say how many periods to forecast, with --horizon.")
    check_output(output, "--output", file, future, model_file)
    check_output(report, "--report", file, future, model_file, output)
    check_output(save, "--save", file, future, output, report)
    levels = {} if quantiles is None else {"quantiles": parse_levels(quantiles)}

    from ensemble_ga.cli._forecast_files import read_future, read_history, split_off_future, write_forecasts
    from ensemble_ga.data.files.writers import writer_for

    if output:
        writer_for(output)

    from ensemble_ga.forecast import GAWeightedForecaster
    from ensemble_ga.report import forecast_tables

    model = (
        GAWeightedForecaster.load(model_file)
        if model_file
        else GAWeightedForecaster(**dict[str, Any](random_state=0) | given)
    )
    model.set_params(**levels, n_jobs=jobs)
    alerts: list[str] = []
    warnings.showwarning = lambda message, *_, **__: _warn_once(str(message), alerts)
    history = read_history(file, model, target, drop or [], format.given())
    ahead = read_future(future, model, history, format.given()) if future else None
    if not model_file:
        for option in ("series_column", "known_columns"):  # they may be lists with commas
            if names := getattr(model, option):
                model.set_params(
                    **{option: find_columns(names, list(history.columns), file, "--" + option.split("_")[0])}
                )
    if ahead is None:
        history, ahead = split_off_future(history, model, target)
    if ahead is None and (known := model.known_columns):
        raise InputError(
            f"The forecast needs {listing(known)} for the periods ahead. Give --future, with a row for each "
            "series and time, or add such rows to the history with a blank target."
        )
    if not model_file:
        with showing_progress("Fitting"):
            model.fit(history, target, future=ahead)
    with showing_progress("Forecasting"):
        forecasts = model.predict(ahead, history=history if model_file else None)

    info, console = model.info(), out if output and not as_json else err
    print_facts(forecast_tables.facts(info), console=console)
    say(
        "\n".join(["", *["When it was fitted:"] * bool(model_file), *forecast_tables.verdict(info), ""]),
        console=console,
    )
    if info["backtest"]:
        print_table(forecast_tables.horizon_table(info["backtest"]), console=console)
    print_table(forecast_tables.members_table(info), console=console)
    if save:
        model.save(save)
        note(f"Saved the forecaster to {save}.")
    if output or not as_json:
        write_forecasts(forecasts, output)
    if output:
        note(f"Wrote {len(forecasts):,} forecasts to {output}.")
    if report:
        from ensemble_ga.report.forecast_page import write_forecast_page

        panel = model.forecaster_.reader.read(history) if model_file else model.forecaster_.panel
        write_forecast_page(report, f"Forecasting {info['target']}", model, panel, forecasts, alerts)
        note(f"Wrote the report to {report}.")
    if as_json:
        rows: Any = None if output else forecasts.astype({info["time"]: str}).to_dict("records")
        print_json(info | {"n_forecasts": len(forecasts), "forecasts": rows})


def _warn_once(message: str, given: list[str]) -> None:
    if message not in given:
        given.append(message)
        warn(message)
