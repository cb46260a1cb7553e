"""What `ensemble-ga fit` says of the table and of the model."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ensemble_ga.cli._console import err, new_table, note, out, print_table, safe, say
from ensemble_ga.columns.messages import listing, quote

if TYPE_CHECKING:
    import pandas as pd

    from ensemble_ga.assessment import Assessment
    from ensemble_ga.assessment.remarks import Remark
    from ensemble_ga.cli._fit_data import FitData
    from ensemble_ga.report.tables import Table

_MAX_CLASSES = 12
_MAX_COLUMNS = 10
_MAX_WORDS = 6
_MAX_LISTED = 10


def describe(rows: "FitData") -> dict[str, Any]:
    from ensemble_ga.columns.frames import stated_kind
    from ensemble_ga.columns.notations import TEXT
    from ensemble_ga.columns.units import attached_unit

    dataset, table, train, test, y = rows.source, rows.table, rows.train, rows.test, rows.source.y
    if dataset.task == "regression":
        extent = {"min": float(y.min()), "median": float(y.median()), "max": float(y.max())}
        target: dict[str, Any] = {"range": extent, "target_unit": attached_unit(y)}
    else:
        target = {"classes": {label: int(count) for label, count in y.value_counts().sort_index().items()}}
    kinds = {str(name): stated_kind(column) for name, column in dataset.X.items()}
    groups = None
    if train.groups is not None and test.groups is not None:
        groups = {
            "column": table.groups,
            "n_train": train.groups.nunique(),
            "n_test": test.groups.nunique(),
        }
    return {
        "dataset": dataset.name,
        "target": y.name,
        "task": dataset.task,
        "n_rows": len(y),
        "n_skipped": table.unlabelled_rows,
        "n_missing": int(dataset.X.isna().to_numpy().sum()),
        "columns": kinds | dict.fromkeys(dataset.text_columns, TEXT),
        "left_out": table.left_out,
        **target,
        "n_train": len(train.y),
        "n_test": len(test.y),
        "groups": groups,
        "time": _periods(rows) if dataset.time_column else None,
    }


def _periods(rows: "FitData") -> dict[str, Any]:
    axis, train, test = rows.source.timeline[0], rows.train, rows.test
    unused = 0 if train is rows.source else len(rows.source.y) - len(train.y) - len(test.y)
    periods = [axis.show_period(axis.read(each.X)) for each in (train, test)]
    return {"column": axis.name, "train": periods[0], "test": periods[1], "n_unused": unused}


def describe_search(model: Any) -> dict[str, Any] | None:
    if not hasattr(model, "search_results_"):
        return None
    results = model.search_results_
    return {
        "n_candidates": len(results),
        "n_kept": sum(each["kept"] for each in results),
        "error_change": results[-1]["error_change"] if results else 0.0,
        "stop_reason": model.search_stop_reason_,
    }


def note_if_quantity(labels: "pd.Series") -> None:
    from ensemble_ga.columns.labels import may_be_quantity

    if may_be_quantity(labels):
        note(
            f"Note: the {labels.nunique():,} values of {quote(str(labels.name))} are taken as classes. "
            "If they are a quantity, use --task regression."
        )


def print_data(summary: dict[str, Any]) -> None:
    say(
        f"{safe(summary['dataset'])}: {summary['n_rows']:,} rows, target {safe(summary['target'])}",
        style="bold",
    )
    facts, columns = {}, summary["columns"]
    for kind in ("numeric", "categorical", "date", "text"):
        if names := [name for name, each in columns.items() if each == kind]:
            facts[f"{len(names):,} {kind}"] = listing(names, _MAX_LISTED, safe)
    if left_out := [f"{name} ({why})" for name, why in summary["left_out"].items()]:
        facts[f"{len(left_out):,} left out"] = listing(left_out, _MAX_LISTED, safe)
    if classes := [f"{label} ({count:,})" for label, count in summary.get("classes", {}).items()]:
        facts[f"{len(classes):,} classes"] = listing(classes, _MAX_LISTED, safe)
    else:
        facts["regression"] = "a number from {min:,.7g} to {max:,.7g}, with median {median:,.7g}".format(
            **summary["range"]
        )
    if unit := summary.get("target_unit"):
        facts["unit"] = f"the target, its predictions and their errors are in {safe(unit)}"
    if summary["n_missing"]:
        facts["missing"] = f"{summary['n_missing']:,} of {summary['n_rows'] * len(columns):,} cells"
    skipped = f"; {summary['n_skipped']:,} skipped for a missing target" if summary["n_skipped"] else ""
    facts["rows"] = f"{summary['n_train']:,} to train, {summary['n_test']:,} to test{skipped}"
    if groups := summary["groups"]:
        facts["groups"] = (
            f"{groups['n_train']:,} to train, {groups['n_test']:,} to test, by {safe(groups['column'])}"
        )
    if time := summary["time"]:
        facts["time"] = f"training on {time['train']}, testing on {time['test']}, by {safe(time['column'])}"
        if time["n_unused"]:
            facts["set aside"] = (
                f"{time['n_unused']:,} rows, so that no group is on both sides. If later rows will be of the "
                "same groups, leave out --groups"
            )
    facts["preset"] = safe(summary["preset"])
    for heading, fact in facts.items():
        say(f"  {heading:<{max(map(len, facts))}}  {fact}")


def print_remarks(remarks: Iterable["Remark"], *, on_stderr: bool = False) -> None:
    for remark in remarks:
        say(f"Note: {remark.text}", style="yellow", console=err if on_stderr else out)


def print_results(
    summary: dict[str, Any], assessment: "Assessment", verdict: list[str], *, all_methods: bool
) -> None:
    from ensemble_ga.report import fit_tables
    from ensemble_ga.study.methods import leading_methods

    say(f"\n{verdict[0]}", style="bold")
    for sentence in verdict[1:]:
        say(sentence)
    print_remarks(assessment.remarks)
    if periods := fit_tables.periods_table(assessment):
        _print(periods)
    if assessment.classes:
        _print(fit_tables.classes_table(assessment, _MAX_CLASSES))
    if isinstance(columns := fit_tables.importance_table(assessment, _MAX_COLUMNS), str):
        say(f"\n{columns}")
    else:
        _print(columns, fit_tables.skill_sentence(assessment))
    if words := fit_tables.words_table(assessment, _MAX_CLASSES, _MAX_WORDS):
        _print(words)

    results, method = summary["methods"], summary["method"]
    _print(fit_tables.members_table(assessment, results, method))
    names = list(results) if all_methods else leading_methods(method)
    _print(
        fit_tables.methods_table(results, names, method, "" if all_methods else "--all-methods shows more.")
    )

    say(f"\nFitted in {summary['seconds']:.1f} s.")
    if search := summary["search"]:
        say(
            "The search kept {n_kept} of {n_candidates} candidates, which changed the out-of-fold error by "
            "{error_change:+.1%}. It ended: {stop_reason}.".format(**search)
        )
    if summary["oof_accuracy"] is not None:
        say(f"Out-of-fold accuracy on the training rows: {summary['oof_accuracy']:.1%}.")
    if summary["preset"] == "paper":
        say("This is the paper's method. --preset robust is more accurate, and --preset hybrid more still.")


def _print(table: "Table", explanation: str = "") -> None:
    shown = new_table(*table.header, text_columns=table.text_columns)
    for position, row in enumerate(table.rows):
        shown.add_row(*map(safe, row), style="bold" if (position, 0) in table.bold else None)
    say()
    print_table(shown)
    for text in filter(None, (table.note, explanation)):
        say(text, style="dim")
