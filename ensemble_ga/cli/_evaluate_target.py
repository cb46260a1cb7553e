"""What `ensemble-ga evaluate` finds and says of one target."""

from dataclasses import dataclass, replace
from typing import Any, Self

from ensemble_ga import __version__
from ensemble_ga.assessment import Assessment, assess
from ensemble_ga.assessment.later.history import SEEN, SEEN_BY_OTHER
from ensemble_ga.cli._console import print_table, say, showing_progress
from ensemble_ga.cli._fit_output import print_verdict
from ensemble_ga.columns.messages import quote
from ensemble_ga.data.dataset import Dataset
from ensemble_ga.report import later_tables
from ensemble_ga.report.fit_tables import coverage_sentence
from ensemble_ga.study.methods import interval_coverage

_MAX_DRIFTED = 10


@dataclass(frozen=True)
class Evaluation:
    models: list[Any]  # the one that is assessed, then any other
    names: list[str]
    rows: Dataset
    assessment: Assessment
    interval: dict[str, float] | None

    @classmethod
    def of(cls, models: list[Any], tables: list[Dataset], names: list[str], *, with_curves: bool) -> Self:
        """`tables` are the same rows, as each model takes them."""
        model, rows, more = models[0], tables[0], dict[str, Any]({} if with_curves else {"n_curves": 0})
        if len(models) > 1:
            more |= {"against": models[1], "X_against": tables[1].X}
        with showing_progress("Testing"):
            found = assess(
                model, rows.X, rows.y, groups=rows.groups, sample_weight=rows.weights, by=rows.by, **more
            )
            interval = None if found.classes else interval_coverage(model, rows.X, rows.y, 0.9, rows.weights)
        return cls(models, names, rows, found, interval)

    @property
    def verdict(self) -> list[str]:
        found = self.assessment
        verdict = [comparison.sentence(*map(quote, self.names)) for comparison in found.comparisons[:1]]
        verdict += replace(found, comparisons=[]).verdict
        return verdict + ([coverage_sentence(self.interval)] if self.interval else []) + found.drift.sentences

    def summary(self, file: str) -> dict[str, Any]:
        found = self.assessment
        return {
            "model": self.models[0].info(),
            "against": self.models[1].info() if self.models[1:] else None,
            "file": file,
            "n_rows": found.n_rows,
            "trained_on": any(remark.kind == SEEN for remark in found.remarks),
            "interval": self.interval,
            "weight": getattr(self.rows.weights, "name", None),
            "version": __version__,
            "verdict": " ".join(self.verdict),
            "assessment": found.to_dict(),
        }

    def show(self) -> None:
        found = self.assessment
        seen = [remark for remark in found.remarks if remark.kind in (SEEN, SEEN_BY_OTHER)]
        for remark in seen:  # before the scores that it puts in doubt
            say(f"Note: {remark.text}", style="yellow")
        print_verdict(
            replace(found, remarks=[other for other in found.remarks if other not in seen]), self.verdict
        )
        drifted = [shift for shift in found.drift.columns or [] if shift.has_drifted]
        tables = (
            later_tables.comparison_table(found, self.names),
            later_tables.drift_table(found, drifted[:_MAX_DRIFTED]),
        )
        for table in filter(None, tables):
            print_table(table)
