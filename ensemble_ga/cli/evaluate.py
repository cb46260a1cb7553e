"""`ensemble-ga evaluate`: assess a saved model on newly labelled rows, alone or against another."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ensemble_ga import __version__
from ensemble_ga.cli._console import note, print_json, print_table, say, showing_progress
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

_MAX_DRIFTED = 10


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

    from ensemble_ga.assessment import assess
    from ensemble_ga.assessment.later.history import SEEN, SEEN_BY_OTHER
    from ensemble_ga.cli._evaluate_data import read_for_models
    from ensemble_ga.cli._fit_output import print_verdict
    from ensemble_ga.columns.messages import TableWarning, quote
    from ensemble_ga.estimator import load_model
    from ensemble_ga.report import later_tables
    from ensemble_ga.report.fit_tables import coverage_sentence
    from ensemble_ga.study.methods import interval_coverage

    models = [load_model(path) for path in (model_file, against) if path]
    given = format.given() | {"by": by, "weight": weight, "groups": groups}
    rows, *others = read_for_models(
        file, models, target, {key: given[key] for key in given if given[key] is not None}
    )
    warnings.simplefilter("ignore", TableWarning)  # reading has given them, under the name of the file
    model, more = models[0], dict[str, Any]({} if report else {"n_curves": 0})
    if against:
        more |= {"against": models[1], "X_against": others[0].X}
    with showing_progress("Testing"):
        found = assess(
            model, rows.X, rows.y, groups=rows.groups, sample_weight=rows.weights, by=rows.by, **more
        )
        interval = None if found.classes else interval_coverage(model, rows.X, rows.y, 0.9, rows.weights)

    names = _names(model_file, against)
    verdict = [comparison.sentence(*map(quote, names)) for comparison in found.comparisons[:1]]
    verdict += replace(found, comparisons=[]).verdict + ([coverage_sentence(interval)] if interval else [])
    verdict += found.drift.sentences
    seen = [remark for remark in found.remarks if remark.kind in (SEEN, SEEN_BY_OTHER)]
    if as_json:
        summary: dict[str, Any] = {
            "model": model.info(),
            "against": models[1].info() if against else None,
            "file": file,
        }
        summary |= {
            "n_rows": found.n_rows,
            "trained_on": any(remark.kind == SEEN for remark in seen),
            "interval": interval,
        }
        summary |= {"weight": getattr(rows.weights, "name", None), "version": __version__}
        print_json(summary | {"verdict": " ".join(verdict), "assessment": found.to_dict()})
    else:
        for remark in seen:  # before the scores that it puts in doubt
            say(f"Note: {remark.text}", style="yellow")
        print_verdict(
            replace(found, remarks=[other for other in found.remarks if other not in seen]), verdict
        )
        drifted = [shift for shift in found.drift.columns or [] if shift.has_drifted]
        tables = (
            later_tables.comparison_table(found, names),
            later_tables.drift_table(found, drifted[:_MAX_DRIFTED]),
        )
        for table in filter(None, tables):
            print_table(table)
    if report:
        from ensemble_ga.report.evaluation_page import write_evaluation_report
        from ensemble_ga.report.page import Tested

        title = f"{model_file.name} on {'standard input' if file == '-' else Path(file).name}"
        write_evaluation_report(
            report, Tested(model, rows.X, rows.y, rows.weights), found, names, title, verdict
        )
        note(f"Wrote the report to {report}.")


def _names(model_file: Path, against: Path | None) -> list[str]:
    """As short as tells the two apart, since a page should not show the user's folders."""
    paths = [path for path in (model_file, against) if path]
    is_same = len({path.name for path in paths}) < len(paths)
    return ["/".join(path.parts[-2:]) if is_same else path.name for path in paths]
