"""The page's section on subgroups."""

from ensemble_ga.assessment import Assessment
from ensemble_ga.plots import plot_subgroups
from ensemble_ga.report import subgroup_tables
from ensemble_ga.report.page import Block, Details, Section, Tested, draw_chart

_MOST_LEVELS = 100
_CAPTIONS = {
    "score": "The score in each level, with 95% intervals. The dashed line is that of all rows.",
    "selection_rate": "The share of each level that is selected, with 95% intervals.",
    "coverage": "The share of each level that the 90% intervals hold.",
}


def section(tested: Tested, found: Assessment) -> Section | None:
    if not (subgroups := found.breakdown):
        return None
    blocks: list[Block] = []
    for (column, levels), sentence in zip(subgroups.columns.items(), subgroups.sentences, strict=True):
        blocks.append(sentence)
        for measure in (name for name in _CAPTIONS if name in subgroups.overall.measures):
            height = 1.0 + 0.26 * len(levels)
            blocks.append(
                draw_chart(_CAPTIONS[measure], plot_subgroups, found, column, measure, height=height)
            )
        blocks.append(subgroup_tables.scores_table(subgroups, column, _MOST_LEVELS))
        rates = [
            subgroup_tables.rates_table(subgroups, column, suffix, _MOST_LEVELS) for suffix in subgroups.rated
        ]
        blocks += [Details(f"Each class by {column}", rates)] if len(rates) > 1 else rates
    return Section("For whom it works", blocks)
