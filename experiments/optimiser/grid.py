"""The 2005 paper's tuning of CIXL2: five values of n by four confidence levels, with a two-way ANOVA."""

from itertools import product

import pandas as pd
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from ensemble_ga.study.bench.plan import PAPER_FUNCTIONS
from ensemble_ga.study.bench.statistics import ALPHA, compare_groups
from experiments._common import publish
from experiments.optimiser._papers import bench, parser

GRID = {
    f"cixl2:n_best={n},confidence={confidence}": (n, confidence)
    for n, confidence in product((5, 10, 30, 60, 90), (0.7, 0.9, 0.95, 0.99))
}


def analyse(runs):
    scaled = runs.assign(best=runs.best / (runs.best.abs().max() or 1))
    fit = ols("best ~ C(n) * C(confidence)", scaled).fit()
    p_values = anova_lm(fit, typ=2)["PR(>F)"].iloc[:3]
    row = dict(zip(("p_n", "p_confidence", "p_interaction"), p_values, strict=True), r_squared=fit.rsquared)
    for factor in ("n", "confidence"):
        levels, samples = zip(
            *sorted(runs.groupby(factor).best, key=lambda level: level[1].mean()), strict=True
        )
        test = compare_groups(samples)
        similar = [level for place, level in enumerate(levels) if not place or test.pairs[0, place] >= ALPHA]
        row |= {
            f"{factor}_best_or_similar": " ".join(map(str, similar)),
            f"{factor}_levene_p": test.levene_p,
            f"{factor}_post_hoc": test.post_hoc,
        }
    return pd.Series(row)


def main():
    args = parser(__doc__, runs=2).parse_args()
    study = bench("grid", PAPER_FUNCTIONS, [{"crossover": name} for name in GRID], args.runs, args.jobs)
    runs = study.results.join(pd.DataFrame(GRID, index=["n", "confidence"], dtype=object).T, on="optimiser")
    means = runs.pivot_table("best", ["n", "confidence"], "function", sort=False)
    publish("grid_means", means.assign(mean_rank=means.rank().mean(axis=1)).reset_index())
    publish("grid_tests", runs.groupby("function", sort=False).apply(analyse).reset_index())


if __name__ == "__main__":
    main()
