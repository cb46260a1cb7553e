"""The --interval flag of `predict` and `export`."""

from typing import Annotated, Any

import typer

from ensemble_ga.utils.errors import InputError

Interval = Annotated[
    float | None,
    typer.Option(metavar="COVERAGE", help="Add bounds that hold this share of true values, such as 0.9."),
]


def check_interval(model: Any, interval: float | None) -> None:
    from ensemble_ga.utils.checks import check_number

    if interval is None:
        return
    if hasattr(model, "classes_"):
        raise InputError("--interval is for regression, but this model predicts classes. See --proba.")
    check_number("--interval", interval, 0, 1, strict=True)
    if interval > model.max_coverage_:
        raise InputError(f"--interval: this model's training rows support {model.max_coverage_:g} at most.")
