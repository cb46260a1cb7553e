"""The files that a comparison ends in: results.csv, times.csv, report.html and tables/."""

import os

from ensemble_ga.assessment.scores import Score
from ensemble_ga.data.files.writers import as_text
from ensemble_ga.plots import plot_critical_difference, plot_differences
from ensemble_ga.report import compare_tables as tables
from ensemble_ga.report.page import Chart, Details, Section, draw_chart
from ensemble_ga.report.provenance import write_study_page
from ensemble_ga.report.tables import format_p
from ensemble_ga.study.compare.analysis import ALPHA, Comparison, short_name
from ensemble_ga.study.folder import read_study
from ensemble_ga.study.statistics import critical_difference
from ensemble_ga.utils.files import write_text
from ensemble_ga.utils.text import safe


def write_report(folder: str | os.PathLike[str]) -> Comparison:
    """Write the results, tables and page of the comparison in `folder`, and return its figures."""
    study = read_study(folder)
    comparison = Comparison(study)
    for stem, frame in {"results": comparison.results, "times": comparison.times}.items():
        escaped = frame.assign(dataset=[as_text(safe(name)) for name in frame["dataset"]])
        write_text(study.path / f"{stem}.csv", escaped.to_csv(index=False, lineterminator="\n"))
    sections = [
        Section("Overview", [tables.overview_table(comparison)]),
        _differences(comparison),
        _pairs_and_ranks(comparison),
        _data_sets(comparison),
        Section("Times", [tables.times_table(comparison)]),
    ]
    write_study_page(study, "Ways of combining the same members", comparison.verdict(), sections)
    return comparison


def _differences(comparison: Comparison) -> Section:
    gains = comparison.gains()[["gain", "low", "high"]]
    chart = _gain_chart(
        comparison.scoring.primary,
        "The GA's mean gain over each method, with uncorrected 95% intervals. Right of zero, the GA leads.",
        {short_name(method): tuple(gain) for method, gain in gains.iterrows()},
    )
    others = [tables.gains_table(comparison, score) for score in comparison.scoring.others]
    collapsible = Details("The other scores", others)
    return Section("The GA against the others", [chart, tables.gains_table(comparison), collapsible])


def _pairs_and_ranks(comparison: Comparison) -> Section:
    matrix = tables.matrix_table(comparison)
    pairs = Details("The p-value of each pair", [tables.pairs_table(comparison)])
    if len(comparison.datasets) == 1:
        return Section("Every pair", [matrix, pairs])
    ranks, statistic, p_value = comparison.friedman
    cd = critical_difference(len(comparison.methods), len(comparison.datasets), alpha=ALPHA)
    finding = "finds that the methods differ" if p_value < ALPHA else "does not find that the methods differ"
    named_ranks = dict(zip(map(short_name, comparison.methods), ranks, strict=True))
    diagram = draw_chart(
        f"Critical-difference diagram: mean rank by {comparison.scoring.primary.words}, 1 being the best. "
        f"A bar joins methods within {cd:.2f} ranks, which Nemenyi's test at {ALPHA:.0%} cannot separate.",
        lambda ax: plot_critical_difference(named_ranks, cd, ax=ax),
        height=2.8,
    )
    p = f"p = {format_p(p_value)}".replace("= <", "< ")
    friedman = f"Friedman's test {finding} (χ² = {statistic:.1f}, {p})."
    return Section("Every pair", [matrix, pairs, friedman, diagram])


def _data_sets(comparison: Comparison) -> Section:
    charts = [
        _gain_chart(
            comparison.scoring.primary,
            f"The GA's gain over {short_name(other)} on each set. {tables.intervals_note(comparison)}",
            {name: comparison.gain_on(name, other)[:3] for name in comparison.datasets},
        )
        for other in ("bem", "gem")
        if len(comparison.datasets) > 1
    ]
    spread = Details("Best and worst runs", [tables.spread_table(comparison)])
    return Section("Each data set", [tables.by_set_table(comparison), spread, *charts])


def _gain_chart(score: Score, caption: str, gains: dict[str, tuple[float, ...]]) -> Chart:
    points = {name: [score.gain_size(value) for value in gain] for name, gain in gains.items()}
    return draw_chart(
        caption,
        lambda ax: plot_differences(points, ax=ax).set_xlabel(f"Gain in {score.words} ({score.gain_unit})"),
        height=0.8 + 0.22 * len(points),
    )
