"""`ensemble-ga export`: write a saved model as an ONNX graph."""

from pathlib import Path
from typing import Annotated

from ensemble_ga.cli._console import note
from ensemble_ga.cli._options import Interval, ModelFile, check_interval, check_output, flag


def export(
    model_file: ModelFile,
    output: Annotated[Path | None, flag("FILE", "MODEL.onnx by default.", "--output", "-o")] = None,
    interval: Interval = None,
) -> None:
    """Write a saved model as one ONNX graph, which predicts without this package."""
    from ensemble_ga.estimator import load_table_model
    from ensemble_ga.targets.model import models_by_target

    model = load_table_model(model_file)
    output = output or model_file.with_suffix(".onnx")
    check_output(output, "--output", model_file)
    models = list(models_by_target(model).values())
    for found in [found for found in models if not hasattr(found, "classes_")] or models:
        check_interval(found, interval)
    model.export_onnx(output, **({} if interval is None else {"interval": interval}))
    note(f"Wrote {output}. Its inputs are the model's columns, each under its own name.")
