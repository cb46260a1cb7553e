"""The files that a benchmark ends in: results.csv, report.html and tables/."""

import os
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ensemble_ga.report import bench_tables as tables
from ensemble_ga.report.page import Chart, Details, Section, draw_chart
from ensemble_ga.report.provenance import write_study_page
from ensemble_ga.report.tables import Table
from ensemble_ga.study.bench.analysis import Benchmark
from ensemble_ga.study.folder import read_study
from ensemble_ga.utils.files import write_text
from ensemble_ga.utils.text import safe

_LINE_STYLES = ("-", "--", ":", "-.")


def write_report(folder: str | os.PathLike[str]) -> Benchmark:
    """Write the results, tables and page of the benchmark in `folder`, and return its figures."""
    study = read_study(folder)
    benchmark = Benchmark(study)
    write_text(study.path / "results.csv", benchmark.results.to_csv(index=False, lineterminator="\n"))
    too_few = "The tests need two or more optimisers, each with two or more runs."
    overview: list[str | Table] = [tables.overview_table(benchmark)]
    overview.append(tables.anova_table(benchmark) if benchmark.tests else too_few)
    sections = [Section("Overview", overview), *(_function(benchmark, name) for name in benchmark.functions)]
    if not (usage := benchmark.child_usage()).empty:
        sections.append(Section("Which children survive", [tables.usage_table(usage)]))
    write_study_page(study, "Optimisers on test functions", benchmark.verdict(), sections)
    return benchmark


def _function(benchmark: Benchmark, function: str) -> Section:
    chart = draw_chart(
        f"The best value so far on {function}, averaged over the runs.",
        partial(_plot_convergence, benchmark, function),
        height=3.2 + 0.09 * len(benchmark.samples[function]),
    )
    blocks: list[Table | Chart | Details] = [tables.function_table(benchmark, function), chart]
    if function in benchmark.tests:
        blocks.append(Details("The p-value of each pair", [tables.pairs_table(benchmark, function)]))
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
