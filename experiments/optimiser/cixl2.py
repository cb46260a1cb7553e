"""Ortiz-Boyer, Hervás-Martínez and García-Pedrajas (2005): eight crossovers and two EDAs on nine functions.

The paper's means could not be recovered, so its rankings are what is compared. About half an hour.
"""

import pandas as pd

from ensemble_ga.study.bench.plan import PAPER_FUNCTIONS
from ensemble_ga.study.bench.statistics import ALPHA, compare_groups
from experiments._common import publish
from experiments.optimiser._papers import bench, parser, published

CROSSOVERS = [
    "cixl2",
    "blx:alpha=0.2",
    "blx:alpha=0.5",
    "sbx:eta=2",
    "sbx:eta=5",
    "fuzzy",
    "logical:weight=0.5",
    "undx",
]
EDAS = ["umda", "egna"]


def family(name):
    return name.partition(":")[0]


def tested(samples, names):
    """The tests among `names`, which come back in order from best to worst."""
    order = [name for name in samples if name in names]
    test = compare_groups([samples[name] for name in order])
    similar = [name for place, name in enumerate(order) if not place or test.pairs[0, place] >= ALPHA]
    columns = {"anova_p": test.p_value, "r_squared": test.r_squared, "levene_p": test.levene_p}
    return order, {"best_or_similar": " ".join(similar), **columns, "post_hoc": test.post_hoc}


def family_ranks(order):
    """The published order does not say which BLX or SBX is which, so a family has its mean rank."""
    return pd.Series(range(len(order)), index=order).groupby(family).mean()


def main():
    options = parser(__doc__, runs=30)
    options.add_argument("--eda-runs", type=int, default=10)
    args = options.parse_args()
    bench("cixl2", PAPER_FUNCTIONS, [{"crossover": name} for name in CROSSOVERS], args.runs, args.jobs)
    study = bench("cixl2", PAPER_FUNCTIONS, [{"model": name} for name in EDAS], args.eda_runs, args.jobs)
    publish("cixl2_means", study.summary[["function", "optimiser", "runs", "mean", "std", "median"]])

    paper, crossovers, edas = published("cixl2_2005").set_index("function"), [], []
    for function, row in paper.iterrows():
        order, tests = tested(study.samples[function], CROSSOVERS)
        agreement = family_ranks(order).corr(family_ranks(row.order_best_first.split()), method="spearman")
        orders = {"published": row.order_best_first, "measured": " ".join(order), "spearman": agreement}
        crossovers.append({"function": function, **orders, **tests})
        order, tests = tested(study.samples[function], ["cixl2", *EDAS])
        edas.append(
            {"function": function, "published": row.best_against_edas, "measured": " ".join(order), **tests}
        )
    publish("cixl2_crossovers", pd.DataFrame(crossovers))
    publish("cixl2_edas", pd.DataFrame(edas))


if __name__ == "__main__":
    main()
