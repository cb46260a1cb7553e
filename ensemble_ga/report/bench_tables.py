"""The tables of a benchmark's report."""

import pandas as pd

from ensemble_ga.report.tables import Table, format_p
from ensemble_ga.study.bench.analysis import Benchmark
from ensemble_ga.study.bench.statistics import ALPHA


def _figure(value: float) -> str:
    return "" if pd.isna(value) else f"{value:.3g}"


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
