"""The files that a benchmark ends in: results.csv, report.html and tables/."""

import os
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ensemble_ga.report.page import Chart, Details, Section, draw_chart, write_study_page
from ensemble_ga.report.tables import Table, format_p
from ensemble_ga.study.bench.analysis import Benchmark
from ensemble_ga.study.folder import read_study
from ensemble_ga.study.statistics import ALPHA
from ensemble_ga.utils.files import write_text
from ensemble_ga.utils.text import safe

_LINE_STYLES = ("-", "--", ":", "-.")


def write_report(folder: str | os.PathLike[str]) -> Benchmark:
    """Write the results, tables and page of the benchmark in `folder`, and return its figures."""
    study = read_study(folder)
    benchmark = Benchmark(study)
    write_text(study.path / "results.csv", benchmark.results.to_csv(index=False, lineterminator="\n"))
    too_few = "The tests need two or more optimisers, each with two or more runs."
    overview: list[str | Table] = [overview_table(benchmark)]
    overview.append(anova_table(benchmark) if benchmark.tests else too_few)
    sections = [Section("Overview", overview), *(_function(benchmark, name) for name in benchmark.functions)]
    if not (usage := benchmark.child_usage()).empty:
        sections.append(Section("Which children survive", [usage_table(usage)]))
    write_study_page(study, "Optimisers on test functions", benchmark.verdict(), sections)
    return benchmark


def terminal_tables(benchmark: Benchmark) -> Iterator[Table]:
    yield from (function_table(benchmark, name) for name in benchmark.functions)
    if benchmark.tests:
        yield anova_table(benchmark)
    if len(benchmark.optimisers) > 1 and benchmark.shared_functions():
        yield overview_table(benchmark)


def _function(benchmark: Benchmark, function: str) -> Section:
    caption = f"The best value so far on {function}, averaged over the runs."
    height = 3.2 + 0.09 * len(benchmark.samples[function])
    chart = draw_chart(caption, _plot_convergence, benchmark, function, height=height)
    blocks: list[Table | Chart | Details] = [function_table(benchmark, function), chart]
    if function in benchmark.tests:
        blocks.append(Details("The p-value of each pair", [pairs_table(benchmark, function)]))
    return Section(function, blocks)


def _plot_convergence(benchmark: Benchmark, function: str, ax: Axes) -> None:
    curves = {name: benchmark.curve(function, name) for name in benchmark.samples[function]}
    values = np.concatenate([best for _, best in curves.values()])
    logarithmic = values.min() >= 0 and values.max() > 0
    for name, (nfev, best) in curves.items():
        style, colour = divmod(benchmark.optimisers.index(name), 10)  # the same line on every chart
        marker = "o" if len(nfev) == 1 else None
        ax.plot(nfev, best, color=f"C{colour}", ls=_LINE_STYLES[style % 4], marker=marker, label=safe(name))
    if logarithmic:
        ax.set_yscale("log")  # a curve that reaches zero leaves through the bottom
    ax.set(xlabel="Evaluations", ylabel="Best value")
    ax.locator_params(axis="x", nbins=6)
    columns = 2 if max(map(len, curves)) <= 40 else 1
    ax.figure.legend(loc="outside lower center", ncols=columns, fontsize=8)


def overview_table(benchmark: Benchmark) -> Table:
    rows = [
        [name, f"{row['rank']:.2f}", f"{row['tb_st']:.0f}%", f"{row['cpu_seconds']:.2f}"]
        for name, row in benchmark.standings.iterrows()
    ]
    shared, count = len(benchmark.shared_functions()), len(benchmark.functions)
    partial_title = f"Functions that every optimiser has run ({shared} of {count})"
    title = "All functions" if shared == count else partial_title
    note = (
        "Rank 1 has the lowest mean. TB/St is the share of functions on which an optimiser has the lowest "
        f"mean, or one that a t-test at the {ALPHA:.0%} level cannot tell from it."
    )
    return Table("overview", title, ["Optimiser", "Mean rank", "TB/St", "CPU s a run"], rows, note)


def function_table(benchmark: Benchmark, function: str) -> Table:
    names = list(benchmark.samples[function])
    summary = benchmark.summary[benchmark.summary["function"] == function].set_index("optimiser").loc[names]
    header = ["Optimiser", "Runs", "Mean", "St. dev.", "Median", "Best", "Worst", "Online"]
    figures = summary[["mean", "std", "median", "best", "worst", "online"]]
    rows = [[name, str(summary["runs"][name]), *map(_figure, figures.loc[name])] for name in names]
    note = ""
    if test := benchmark.tests.get(function):
        header.append("p against first")
        for position, row in enumerate(rows):
            row.append(format_p(test.pairs[0, position]) if position else "")
        note = f"The p-values are from {test.post_hoc}'s test, adjusted for all pairs."
    return Table(f"values-{function}", f"Best value found on {function}", header, rows, note, bold={(0, 2)})


def anova_table(benchmark: Benchmark) -> Table:
    rows = [
        [function, _figure(f), format_p(p_value), f"{r_squared:.2f}", format_p(levene_p), post_hoc]
        for function, (f, p_value, r_squared, levene_p, post_hoc, _) in benchmark.tests.items()
    ]
    note = (
        "One-way ANOVA of the best value by optimiser. Pairs are compared by Bonferroni's test where "
        "Levene's test accepts equal variances, and by Tamhane's T2 elsewhere."
    )
    header = ["Function", "F", "p", "R²", "Levene p", "Test of pairs"]
    return Table("anova", "Does the optimiser matter?", header, rows, note)


def pairs_table(benchmark: Benchmark, function: str) -> Table:
    test, names = benchmark.tests[function], list(benchmark.samples[function])
    means = [runs.mean() for runs in benchmark.samples[function].values()]
    rows = [
        [names[i], names[j], _figure(means[j] - means[i]), format_p(p)] for (i, j), p in test.pairs.items()
    ]
    bold = {(row, 3) for row, p in enumerate(test.pairs.values()) if p < ALPHA}
    header = ["Lower mean", "Higher mean", "Difference", "p"]
    return Table(f"pairs-{function}", f"{test.post_hoc}'s test on {function}", header, rows, "", bold, 2)


def usage_table(usage: pd.DataFrame) -> Table:
    rows = [
        [*names, *("" if pd.isna(share) else f"{share:.1%}" for share in shares)]
        for names, shares in usage.iterrows()
    ]
    header = ["Function", "Optimiser", *usage.columns]
    return Table("child-usage", "Each kind of child's share of the survivors", header, rows, text_columns=2)


def _figure(value: float) -> str:
    return "" if pd.isna(value) else f"{value:.3g}"
