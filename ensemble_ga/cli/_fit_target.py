"""What `ensemble-ga fit` does for each target: fit, test, say how it did, and refit to be saved."""

import time
import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

from ensemble_ga import __version__
from ensemble_ga.assessment import Assessment, assess
from ensemble_ga.assessment.remarks import table_remarks
from ensemble_ga.cli._console import showing_progress
from ensemble_ga.cli._fit_data import FitData
from ensemble_ga.cli._fit_output import describe_search, print_remarks, print_results
from ensemble_ga.cli._record import complete_record
from ensemble_ga.columns.units import TargetUnitWarning
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.estimator import ESTIMATORS
from ensemble_ga.report.fit_tables import coverage_sentence
from ensemble_ga.study.methods import METHOD_TITLES, evaluate_methods, interval_coverage, leading_methods


@dataclass(frozen=True)
class Wanted:
    """Of the output."""

    as_json: bool
    report: bool
    all_methods: bool


@dataclass
class TestedFit:
    rows: FitData
    model: Any
    assessment: Assessment
    verdict: list[str]
    summary: dict[str, Any]  # as --json prints it

    @classmethod
    def of(cls, rows: FitData, options: dict[str, Any], summary: dict[str, Any], wanted: Wanted) -> Self:
        train, test, time_column = rows.train, rows.test, rows.source.time_column
        is_regression, method, seed = (
            rows.source.task == "regression",
            options["method"],
            options["random_state"],
        )
        # These need no model, so the user can stop a long fit that would be wasted.
        early_remarks = table_remarks(
            train.X, train.y, test.X, has_classes=not is_regression, in_time_order=time_column is not None
        )
        print_remarks(early_remarks, on_stderr=wanted.as_json)

        warnings.simplefilter("ignore", TargetUnitWarning)  # the summary says it
        model, started = ESTIMATORS[rows.source.task](**options), time.perf_counter()
        with showing_progress("Fitting"):
            model.fit(train.X, train.y, train.weights, groups=train.groups)
        seconds = time.perf_counter() - started
        with showing_progress("Testing"):
            more: dict[str, Any] = {} if wanted.report else {"n_curves": 0}
            more |= {"X_train": train.X} if time_column else {}  # for the baseline
            more |= {"groups": test.groups, "sample_weight": test.weights, "by": test.by}
            found = assess(model, test.X, test.y, y_train=train.y, random_state=seed, **more)
            shows_all = wanted.all_methods or wanted.as_json or wanted.report
            results = evaluate_methods(
                *(model, train.X, train.y, test.X, test.y),
                only=METHOD_TITLES if shows_all else leading_methods(method),
                test_outputs=found.member_outputs,
                train_weights=train.weights,
                test_weights=test.weights,
            )
        summary = summary | {
            "version": __version__,
            "method": method,
            "seed": seed,
            "seconds": seconds,
            "members": list(model.member_names_),
            "methods": results,
            "oof_accuracy": getattr(model, "oof_accuracy_", None),
            "search": describe_search(model),
            "saved": None,
        }
        verdict = found.verdict
        if is_regression:
            summary["interval"] = interval_coverage(model, test.X, test.y, 0.9, test.weights)
            verdict += [coverage_sentence(summary["interval"])] if summary["interval"] else []
        late_remarks = [remark for remark in found.remarks if remark not in early_remarks]
        if not wanted.as_json:
            print_results(summary, replace(found, remarks=late_remarks), verdict, wanted.all_methods)
        found = replace(found, remarks=[*early_remarks, *late_remarks])
        return cls(rows, model, found, verdict, summary | {"assessment": found.to_dict()})

    @property
    def was_interrupted(self) -> bool:
        return bool(self.summary["search"]) and self.summary["search"]["stop_reason"] == "interrupted"

    def prepare_to_save(
        self,
        files: list[dict[str, str | None]],
        options: ReadOptions,
        test_size: float | None,
        *,
        refits: bool,
    ) -> str:
        """It says on which rows the model is now fitted."""
        model, rows = self.model, self.rows
        train = rows.joined() if refits else rows.train
        if refits:
            with showing_progress("Refitting"):
                model.fit(train.X, train.y, train.weights, groups=train.groups)
        model.metadata_ = rows.table.layout.to_metadata()
        if rows.source.task == "regression":
            model.target_unit_ = self.summary["target_unit"]
        complete_record(model, rows, files, self.assessment, options, test_size, refitted=refits)
        count, total = model.n_samples_fit_, len(train.y)
        used = f"all {total:,} rows" if count == total else f"{count:,} of the {total:,} rows"
        return f"refitted on {used}" if refits else f"as tested, fitted on {count:,} rows"
