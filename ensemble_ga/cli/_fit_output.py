"""What `ensemble-ga fit` says of the table and of the model."""

from typing import TYPE_CHECKING, Any

from ensemble_ga.cli._console import new_table, note, print_table, safe, say

if TYPE_CHECKING:
    from ensemble_ga.data import Dataset
    from ensemble_ga.data.files.training_rows import Reading


def describe(dataset: "Dataset", reading: "Reading") -> dict[str, Any]:
    from ensemble_ga.data.reading import column_kinds

    y = dataset.y
    if dataset.task == "regression":
        target = {"range": {"min": float(y.min()), "median": float(y.median()), "max": float(y.max())}}
    else:
        target = {"classes": {label: int(count) for label, count in y.value_counts().sort_index().items()}}
    return {
        "dataset": dataset.name,
        "target": y.name,
        "task": dataset.task,
        "n_rows": len(y),
        "n_skipped": reading.unlabelled_rows,
        "n_missing": int(dataset.X.isna().to_numpy().sum()),
        "columns": column_kinds(dataset.X),
        "left_out": reading.left_out,
        **target,
    }


def note_doubts(dataset: "Dataset", *, may_hint: bool) -> None:
    """Of classes that may be a quantity, and of columns that tell the class without being its copy."""
    from ensemble_ga.columns.labels import may_be_quantity
    from ensemble_ga.columns.messages import flag, quote
    from ensemble_ga.columns.suspects import copies_target, gives_target_away

    if dataset.task == "regression":
        return
    if may_hint and may_be_quantity(dataset.y):
        note(
            f"Note: the {dataset.y.nunique():,} values of {quote(str(dataset.y.name))} are taken as classes. "
            "If they are a quantity, use --task regression."
        )
    classes = dataset.y.factorize()[0]
    for name, column in dataset.X.items() if dataset.X.shape[1] > 1 else ():
        if gives_target_away(column, classes) and not copies_target(column, classes):
            note(
                f"Note: the column {quote(name)} gives the target away, with no help from the others. "
                f"Unless it is known before the target is, use {flag('--drop', name)}."
            )


def _some(texts: list[str], most: int = 10) -> str:
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(safe, texts[:most])) + rest


def print_data(summary: dict[str, Any]) -> None:
    say(
        f"{safe(summary['dataset'])}: {summary['n_rows']:,} rows, target {safe(summary['target'])}",
        style="bold",
    )
    facts = {}
    for kind in ("numeric", "categorical", "date"):
        if names := [name for name, each in summary["columns"].items() if each == kind]:
            facts[f"{len(names):,} {kind}"] = _some(names)
    if left_out := summary["left_out"]:
        facts[f"{len(left_out):,} left out"] = _some([f"{name} ({why})" for name, why in left_out.items()])
    if classes := summary.get("classes"):
        facts[f"{len(classes):,} classes"] = _some(
            [f"{label} ({count:,})" for label, count in classes.items()]
        )
    else:
        facts["regression"] = "a number from {min:,.7g} to {max:,.7g}, with median {median:,.7g}".format(
            **summary["range"]
        )
    if summary["n_missing"]:
        facts["gaps"] = f"{summary['n_missing']:,} of {summary['n_rows'] * len(summary['columns']):,} cells"
    skipped = f"; {summary['n_skipped']:,} skipped for want of a target" if summary["n_skipped"] else ""
    facts["rows"] = f"{summary['n_train']:,} to train, {summary['n_test']:,} to test{skipped}"
    for heading, fact in facts.items():
        say(f"  {heading:<{max(map(len, facts))}}  {fact}")


def print_results(summary: dict[str, Any]) -> None:
    import numpy as np

    from ensemble_ga.study.methods import METHOD_TITLES
    from ensemble_ga.study.scores import scoring_of

    methods = summary["methods"]
    scoring = scoring_of(methods)
    scores = new_table("Method", *(score.heading for score in scoring.all))
    for method, result in methods.items():
        shown = (score.show(result[score.key], with_sign=True) for score in scoring.all)
        scores.add_row(METHOD_TITLES[method], *shown, style="bold" if method == summary["method"] else None)
    say()
    print_table(scores)

    columns = {}
    for method in (summary["method"], "ga", "bem", "gem"):
        found = np.array(methods[method]["weights"])
        heading = method.upper() + (", all classes" if found.ndim == 2 else "")
        columns[heading] = found.reshape(len(found), -1).sum(axis=1)
    weights = new_table("Weights", *columns)
    for member, *values in zip(summary["members"], *columns.values(), strict=True):
        weights.add_row(safe(member), *(f"{value:.3f}" for value in values))
    say()
    print_table(weights)

    one_row = f" One test row is {100 / summary['n_test']:.2g} points." if "classes" in summary else ""
    say(f"\nFitted in {summary['seconds']:.1f} s.{one_row}")
    if summary["oof_accuracy"] is not None:
        say(f"Out-of-fold accuracy on the training rows: {summary['oof_accuracy']:.1%}.")
    if interval := summary.get("interval"):
        say(
            f"{interval['coverage']:.0%} intervals hold {interval['test_coverage']:.1%} of the test rows, "
            f"and are {scoring.lead.show(interval['mean_width'])} wide on average."
        )
    if summary["preset"] == "paper":
        say("This is the paper's method. --preset robust is more accurate, and --preset hybrid the most.")
