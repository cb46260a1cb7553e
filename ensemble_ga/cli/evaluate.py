"""`ensemble-ga evaluate`: assess a saved model on newly labelled rows, alone or against another."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from ensemble_ga.cli._console import note, print_json, say
from ensemble_ga.cli._options import (
    AsJson,
    By,
    FormatOptions,
    Groups,
    ModelFile,
    Report,
    Target,
    Weight,
    check_output,
    flag,
    with_option_groups,
)


@with_option_groups
def evaluate(
    model_file: ModelFile,
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="Rows with their target; - for standard input.")
    ],
    against: Annotated[Path | None, flag("MODEL", "Say whether this other model is better.")] = None,
    by: By = None,
    report: Report = None,
    as_json: AsJson = False,
    target: Target = None,
    weight: Weight = None,
    groups: Groups = None,
    *,
    format: FormatOptions,
) -> None:
    """Assess a saved model on newly labelled rows. It takes the target, weights and groups of its fit."""
    check_output(report, "--report", model_file, file, against)

    from ensemble_ga.cli._evaluate_data import pair_up, read_for_models
    from ensemble_ga.cli._evaluate_target import Evaluation
    from ensemble_ga.columns.messages import TableWarning
    from ensemble_ga.estimator import load_table_model

    pairs = pair_up(load_table_model(model_file), against and load_table_model(against), target)
    given = format.given() | {"by": by, "weight": weight, "groups": groups}
    by_target = read_for_models(file, pairs, {key: given[key] for key in given if given[key] is not None})
    warnings.simplefilter("ignore", TableWarning)  # reading has given them, under the name of the file
    names, evaluations = _names(model_file, against), {}
    for name, rows in by_target.items():
        evaluations[name] = found = Evaluation.of(pairs[name], rows, names, with_curves=bool(report))
        if not as_json:
            if len(pairs) > 1:
                say(f"Target {name}", style="bold")
            found.show()
    if as_json:
        summaries = {name: found.summary(file) for name, found in evaluations.items()}
        print_json({"targets": summaries} if len(pairs) > 1 else next(iter(summaries.values())))
    if report:
        from ensemble_ga.report.evaluation_page import evaluation_page
        from ensemble_ga.report.page import Tested, write_targets_page

        pages = {
            name: evaluation_page(
                Tested(pairs[name][0], found.rows.X, found.rows.y, found.rows.weights),
                found.assessment,
                names,
                found.verdict,
            )
            for name, found in evaluations.items()
        }
        title = f"{model_file.name} on {'standard input' if file == '-' else Path(file).name}"
        write_targets_page(report, title, pages)
        note(f"Wrote the report to {report}.")


def _names(model_file: Path, against: Path | None) -> list[str]:
    """As short as tells the two apart, since a page should not show the user's folders."""
    paths = [path for path in (model_file, against) if path]
    is_same = len({path.name for path in paths}) < len(paths)
    return ["/".join(path.parts[-2:]) if is_same else path.name for path in paths]
