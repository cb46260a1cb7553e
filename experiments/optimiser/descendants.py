"""Sánchez, Lozano, García-Martínez, Molina and Herrera (2008): crossovers with multiple descendants.

Each operator runs with 2, 8 and 32 descendants at the step size that the paper found best for that number.
BLX with 16 is added, so that the paper's table VII can be repeated.
"""

import pandas as pd

from experiments._common import publish
from experiments.optimiser._papers import GRANADA_GA, bench, judged, parser, published

FUNCTIONS = {
    **{
        name: f"{name}:genes=25"
        for name in ("sphere", "schwefel_double_sum", "rastrigin", "griewangk", "expanded_f10")
    },
    "rosenbrock": "rosenbrock:genes=25,bound=5.12",
    "ackley": "ackley:genes=25,bound=32.768",
    **{name: name for name in ("linear_system", "polynomial_fit", "frequency_modulation", "bohachevsky")},
}
STEP_OPTION = {"blx": "alpha", "fuzzy": "d", "pnx": "eta"}
MUTATION = f"nonuniform:rate={0.125 / 25}"  # the paper's 0.125 is for a chromosome of 25 genes


def crossover(row):
    plain = f"{row.operator}:{STEP_OPTION[row.operator]}={row.step:g}"
    return plain if row.descendants == 2 else f"{plain},descendants={row.descendants}"


def main():
    args = parser(__doc__, runs=10).parse_args()
    paper = published("descendants")
    paper["crossover"] = paper.apply(crossover, axis=1)
    optimisers = [{"crossover": text} for text in paper.crossover]
    shared = {"mutation": MUTATION, "max_evals": 100_000, **GRANADA_GA}
    study = bench("descendants", list(FUNCTIONS.values()), optimisers, args.runs, args.jobs, **shared)

    table = paper.melt("crossover", list(FUNCTIONS), var_name="function", value_name="published")
    table["measured"] = [
        study.samples[FUNCTIONS[row.function]][row.crossover].mean() for row in table.itertuples()
    ]
    publish("descendants", judged(table))

    # Within an operator, the paper's contest has eight numbers of descendants, and ours three or four.
    contests = [(f"within {name}", rows, "tb_st_within_operator") for name, rows in paper.groupby("operator")]
    contests.append(("table VII", paper.dropna(subset="tb_st_table7"), "tb_st_table7"))
    scores = [
        {"contest": contest, "crossover": name, "published": theirs, "measured": round(ours, 1)}
        for contest, rows, column in contests
        for (name, ours), theirs in zip(study.tb_st(list(rows.crossover)).items(), rows[column], strict=True)
    ]
    publish("descendants_tb_st", pd.DataFrame(scores))


if __name__ == "__main__":
    main()
