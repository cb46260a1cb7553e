"""The files that a comparison ends in: results.csv, times.csv, report.html and tables/."""

import os
from collections.abc import Iterator

import numpy as np

from ensemble_ga.assessment.scores import Score
from ensemble_ga.data.files.writers import as_text
from ensemble_ga.plots import plot_critical_difference, plot_differences
from ensemble_ga.report.page import Chart, Details, Section, draw_chart, write_study_page
from ensemble_ga.report.tables import Table, format_p
from ensemble_ga.study.compare.analysis import ALPHA, Comparison, short_name
from ensemble_ga.study.folder import read_study
from ensemble_ga.study.methods import METHOD_TITLES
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
        Section("Overview", [overview_table(comparison)]),
        _differences(comparison),
        _pairs_and_ranks(comparison),
        _data_sets(comparison),
        Section("Times", [times_table(comparison)]),
    ]
    write_study_page(study, "Ways of combining the same members", comparison.verdict(), sections)
    return comparison


def terminal_tables(comparison: Comparison) -> Iterator[Table]:
    yield spread_table(comparison)
    if len(comparison.datasets) > 1:
        yield overview_table(comparison)
    yield gains_table(comparison, narrow=True)


def _differences(comparison: Comparison) -> Section:
    gains = comparison.gains()[["gain", "low", "high"]]
    chart = _gain_chart(
        comparison.scoring.primary,
        "The GA's mean gain over each method, with uncorrected 95% intervals. Right of zero, the GA leads.",
        {short_name(method): tuple(gain) for method, gain in gains.iterrows()},
    )
    others = [gains_table(comparison, score) for score in comparison.scoring.others]
    collapsible = Details("The other scores", others)
    return Section("The GA against the others", [chart, gains_table(comparison), collapsible])


def _pairs_and_ranks(comparison: Comparison) -> Section:
    matrix = matrix_table(comparison)
    pairs = Details("The p-value of each pair", [pairs_table(comparison)])
    if len(comparison.datasets) == 1:
        return Section("Every pair", [matrix, pairs])
    ranks, statistic, p_value = comparison.friedman
    cd = critical_difference(len(comparison.methods), len(comparison.datasets))
    finding = "finds that the methods differ" if p_value < ALPHA else "does not find that the methods differ"
    named_ranks = dict(zip(map(short_name, comparison.methods), ranks, strict=True))
    caption = (
        f"Critical-difference diagram: mean rank by {comparison.scoring.primary.words}, 1 being the best. "
        f"A bar joins methods within {cd:.2f} ranks, which Nemenyi's test at {ALPHA:.0%} cannot separate."
    )
    diagram = draw_chart(caption, plot_critical_difference, named_ranks, cd, height=2.8)
    p = f"p = {format_p(p_value)}".replace("= <", "< ")
    friedman = f"Friedman's test {finding} (χ² = {statistic:.1f}, {p})."
    return Section("Every pair", [matrix, pairs, friedman, diagram])


def _data_sets(comparison: Comparison) -> Section:
    charts = [
        _gain_chart(
            comparison.scoring.primary,
            f"The GA's gain over {short_name(other)} on each set. {intervals_note(comparison)}",
            {name: comparison.gain_on(name, other)[:3] for name in comparison.datasets},
        )
        for other in ("bem", "gem")
        if len(comparison.datasets) > 1
    ]
    spread = Details("Best and worst runs", [spread_table(comparison)])
    return Section("Each data set", [by_set_table(comparison), spread, *charts])


def _gain_chart(score: Score, caption: str, gains: dict[str, tuple[float, ...]]) -> Chart:
    points = {name: [score.gain_size(value) for value in gain] for name, gain in gains.items()}
    label, height = f"Gain in {score.words} ({score.gain_unit})", 0.8 + 0.22 * len(points)
    return draw_chart(caption, lambda ax: plot_differences(points, ax=ax).set_xlabel(label), height=height)


def overview_table(comparison: Comparison) -> Table:
    scoring = comparison.scoring
    means = {score: score.mean_over_sets(comparison.means(score.key)) for score in scoring.shown}
    rows = [
        [METHOD_TITLES.get(m, m), *(score.show(mean[m]) for score, mean in means.items()), f"{rank:.2f}"]
        for m, rank in zip(comparison.methods, comparison.friedman.mean_ranks, strict=True)
    ]
    headings = ["Training" if score is scoring.training else score.heading for score in means]
    header = ["Method", *headings, "Mean rank"]
    errors = " Errors are geometric means." * (scoring.primary.form == "error")
    note = f"{scoring.note} Sets count equally.{errors}"
    return Table("overview", "Means over the data sets", header, rows, note)


def by_set_table(comparison: Comparison) -> Table:
    primary, means, sd = comparison.scoring.primary, comparison.means(), comparison.summary["sd"]
    rows = [
        [name, *(_with_spread(primary, means.loc[name, m], sd[name, m]) for m in comparison.methods)]
        for name in comparison.datasets
    ]
    oriented = primary.oriented(means)
    leading = np.isclose(oriented, oriented.max(axis=1).to_numpy()[:, None], rtol=0, atol=1e-12)
    return Table(
        primary.key.removeprefix("test_"),
        f"{_titled(primary)} on each data set",
        ["Data set", *map(short_name, comparison.methods)],
        [*rows, ["Mean", *map(primary.show, primary.mean_over_sets(means))]],
        "Mean ± standard deviation over the runs. The best mean of a set is in bold.",
        bold={(int(row), int(column) + 1) for row, column in np.argwhere(leading)},
    )


def spread_table(comparison: Comparison) -> Table:
    primary = comparison.scoring.primary
    figures = comparison.summary[["mean", "sd", "best", "worst", "train_mean"]]
    rows = [[name, short_name(method), *map(primary.show, row)] for (name, method), row in figures.iterrows()]
    header = ["Data set", "Method", "Mean", "SD", "Best", "Worst", "Training"]
    return Table("spread", f"{_titled(primary)} over the runs", header, rows, text_columns=2)


def pairs_table(comparison: Comparison) -> Table:
    rows = [
        [short_name(a), short_name(b), *map(str, test[:3]), format_p(test.p_value)]
        for (a, b), test in comparison.pairs.items()
    ]
    header = ["Method", "Against", "Wins", "Draws", "Losses", "p"]
    return Table("pairs", "Data sets won, with the exact two-tailed sign test", header, rows, text_columns=2)


def matrix_table(comparison: Comparison) -> Table:
    methods = comparison.methods
    rows = [[short_name(method), *["–"] * len(methods)] for method in methods]
    bold = set()
    for (a, b), (wins, draws, losses, p_value) in comparison.pairs.items():
        i, j = methods.index(a), methods.index(b)
        rows[i][j + 1], rows[j][i + 1] = f"{wins}/{draws}/{losses}", f"{losses}/{draws}/{wins}"
        if p_value < ALPHA:
            bold.add((i, j + 1) if wins > losses else (j, i + 1))
    note = (
        f"Data sets on which the row's mean {comparison.scoring.primary.words} is better than, equal to "
        "and worse than the column's. "
        f"Bold: the row leads with p < {ALPHA} in the sign test, uncorrected for the number of pairs."
    )
    return Table("matrix", "Wins/draws/losses", ["Method", *map(short_name, methods)], rows, note, bold)


def gains_table(comparison: Comparison, score: Score | None = None, *, narrow: bool = False) -> Table:
    """The GA against each other method. `narrow` leaves out Wilcoxon's test, to fit 80 columns."""
    score = score or comparison.scoring.primary
    gains, show = comparison.gains(score.key), score.show_gain
    if len(comparison.datasets) == 1:
        tests = {"p_value": "t-test p", "p_holm": "Holm"}
        note = f"{intervals_note(comparison)} If all runs differ equally, p is from the sign test."
    else:
        tests = {"p_value": "Sign p", "p_holm": "Holm"}
        tests |= {} if narrow else {"wilcoxon_p": "Wilcoxon p", "wilcoxon_p_holm": "Holm"}
        note = "Each data set's mean is one observation. W/D/L counts the GA's wins, draws and losses."
    header = ["Against", "Gain", "95% interval", *["W/D/L"] * ("wins" in gains), *tests.values()]
    rows, bold = [], set()
    for i, (method, gain) in enumerate(gains.iterrows()):
        interval = "–" if np.isnan(gain["low"]) else f"{show(gain['low'])} to {show(gain['high'])}"
        row = [short_name(method), show(gain["gain"]), interval]
        if "wins" in gains:
            row.append("{wins:.0f}/{draws:.0f}/{losses:.0f}".format(**gain))
        for test in tests:
            if test.endswith("holm") and gain[test] < ALPHA:
                bold.add((i, len(row)))
            row.append(format_p(gain[test]))
        rows.append(row)
    title = f"The GA's gain in {score.words} ({score.gain_unit})"
    note += f" Holm is the p-value to its left, corrected for {len(rows)} comparisons."
    return Table(f"gain-{score.key.replace('_', ' ')}", title, header, rows, note, bold)


def intervals_note(comparison: Comparison) -> str:
    """What the intervals on single sets rest on."""
    start, fixed = "The 95% intervals are over the runs", comparison.fixed_splits
    if fixed == comparison.datasets:
        return f"{start}, which share one split, so they say nothing about other test rows."
    exception = f" Those of {', '.join(fixed)} are not: the runs share one split." if fixed else ""
    return f"{start}, widened because their splits overlap.{exception}"


def times_table(comparison: Comparison) -> Table:
    medians = comparison.times.groupby("dataset", sort=False)[["fit", *comparison.methods]].median()
    rows = [
        [name, *(f"{value:.3f}" for value in seconds)]
        for name, seconds in [*medians.iterrows(), ("Total", medians.sum())]
    ]
    header = ["Data set", "Whole fit", *map(short_name, medians.columns[1:])]
    note = "On one thread. A fit trains the members and runs the GA; the other columns are weighting alone."
    return Table("times", "Median seconds of a run", header, rows, note)


def _titled(score: Score) -> str:
    return score.heading + " (%)" * (score.form == "share")


def _with_spread(score: Score, mean: float, sd: float) -> str:
    spread = f"{100 * sd:.1f}" if score.form == "share" else score.show(float(f"{sd:.2g}"))
    return score.show(mean) if np.isnan(sd) else f"{score.show(mean)} ± {spread}"
