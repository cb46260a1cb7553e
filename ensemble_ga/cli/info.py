"""`ensemble-ga info`: say how a saved model, or its graph, was made."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from ensemble_ga.cli._console import print_facts, print_json, say
from ensemble_ga.cli._options import AsJson
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.text import safe


def info(
    model_file: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A model from `fit --save`, or its graph.")
    ],
    as_json: AsJson = False,
) -> None:
    """Say when, from which file and with which options a model was made, and how it scored."""
    from ensemble_ga.estimator import load_model
    from ensemble_ga.report import forecast_tables
    from ensemble_ga.report.record_tables import record_facts

    is_graph = model_file.suffix.lower() == ".onnx"
    described = _record_of_graph(model_file) if is_graph else load_model(model_file).info()
    if as_json:
        print_json(described)
    else:
        say(safe(model_file.name), style="bold")
        if described.get("task") == "forecasting":
            print_facts(
                forecast_tables.facts(described) | {"backtest": " ".join(forecast_tables.verdict(described))}
            )
            return
        for position, record in enumerate(described.get("targets", {"": described}).values()):
            if position:
                say()
            print_facts(record_facts(record))


def _record_of_graph(path: Path) -> dict[str, Any]:
    import ensemble_ga.export  # noqa: F401  (without onnx, it says what to install)

    # isort: split
    import onnx
    from google.protobuf.message import DecodeError

    try:
        notes = {note.key: note.value for note in onnx.load_from_string(path.read_bytes()).metadata_props}
        return dict(json.loads(notes["record"]))
    except (DecodeError, KeyError, ValueError):
        raise InputError(
            f"{path} holds no record. It is damaged, or was not exported by this release."
        ) from None
