"""A regressor's quantiles, for the terminal and the page."""

from ensemble_ga.assessment import Assessment
from ensemble_ga.assessment.scores import show_number
from ensemble_ga.report.tables import Table

_MOST_LEVELS = 25


def table(found: Assessment) -> Table | None:
    if not found.quantiles:
        return None
    scores = found.quantiles[:: -(-len(found.quantiles) // _MOST_LEVELS)]
    has_ties = any(score.share_equal for score in scores)
    rows = [
        [
            f"{score.level:g}",
            f"{score.share_below:.1%}",
            *[f"{score.share_equal:.1%}"] * has_ties,
            show_number(score.pinball),
        ]
        for score in scores
    ]
    header = ["Quantile", "Test rows below", *["Equal to it"] * has_ties, "Pinball loss"]
    note = "The share below should be near the quantile's level" + ", or reach it with those equal" * has_ties
    return Table("quantiles", "Quantiles", header, rows, f"{note}.")
