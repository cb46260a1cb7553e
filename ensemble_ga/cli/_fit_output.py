"""What `ensemble-ga fit` says of the model, the first part of which `evaluate` says too."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ensemble_ga.assessment import Assessment
from ensemble_ga.assessment.remarks import Remark
from ensemble_ga.cli._console import err, out, print_table, say
from ensemble_ga.report import fit_tables, quantile_table, subgroup_tables
from ensemble_ga.study.methods import leading_methods

_MAX_CLASSES = 12
_MAX_COLUMNS = 10
_MAX_LEVELS = 20
_MAX_WORDS = 6


def describe_search(model: Any) -> dict[str, Any] | None:
    if not hasattr(model, "search_results_"):
        return None
    results = model.search_results_
    return {
        "n_candidates": len(results),
        "n_kept": sum(result["kept"] for result in results),
        "error_change": results[-1]["error_change"] if results else 0.0,
        "stop_reason": model.search_stop_reason_,
    }


def print_remarks(remarks: Iterable[Remark], *, on_stderr: bool = False) -> None:
    for remark in remarks:
        say(f"Note: {remark.text}", style="yellow", console=err if on_stderr else out)


def print_verdict(found: Assessment, verdict: list[str]) -> None:
    """With the remarks, and the scores by period, by class and by subgroup."""
    say(f"\n{verdict[0]}", style="bold")
    for sentence in verdict[1:]:
        say(sentence)
    print_remarks(found.remarks)
    say()
    if periods := fit_tables.periods_table(found):
        print_table(periods)
    if quantiles := quantile_table.table(found):
        print_table(quantiles)
    if found.classes:
        print_table(fit_tables.classes_table(found, _MAX_CLASSES))
    for table in subgroup_tables.main_tables(found, _MAX_LEVELS):
        print_table(table)


def print_results(summary: dict[str, Any], found: Assessment, verdict: list[str], all_methods: bool) -> None:
    print_verdict(found, verdict)
    if isinstance(columns := fit_tables.importance_table(found, _MAX_COLUMNS), str):
        say(f"{columns}\n")
    else:
        print_table(replace(columns, note=f"{columns.note}\n{fit_tables.skill_sentence(found)}".lstrip()))
    if words := fit_tables.words_table(found, _MAX_CLASSES, _MAX_WORDS):
        print_table(words)

    results, method = summary["methods"], summary["method"]
    print_table(fit_tables.members_table(found, results, method))
    names = list(results) if all_methods else leading_methods(method, results)
    hint = "" if all_methods else "--all-methods shows more."
    print_table(fit_tables.methods_table(results, names, method, hint))

    say(f"Fitted in {summary['seconds']:.1f} s.")
    if search := summary["search"]:
        say(
            "The search kept {n_kept} of {n_candidates} candidates, which changed the out-of-fold error by "
            "{error_change:+.1%}. It ended: {stop_reason}.".format(**search)
        )
    if summary["oof_accuracy"] is not None:
        say(f"Out-of-fold accuracy on the training rows: {summary['oof_accuracy']:.1%}.")
    if summary["preset"] == "paper":
        say("This is the paper's method. --preset robust is more accurate, and --preset hybrid more still.")
