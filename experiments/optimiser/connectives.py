"""Tables 6 and 7 of Herrera, Lozano and Verdegay (1997): fuzzy-connective crossovers.

Each run of all the cells takes about four minutes.
"""

from functools import partial

import numpy as np
import pandas as pd

from ensemble_ga.evolution import get_problem, minimize_binary
from ensemble_ga.study.bench.analysis import label
from experiments._common import cell, publish
from experiments.optimiser._papers import GRANADA_GA, bench, judged, parser, published

FUNCTIONS = {
    "sphere": "sphere:genes=25",
    "rosenbrock": "rosenbrock:genes=25,bound=5.12",
    "rastrigin": "rastrigin:genes=25",
    "ackley": "ackley:genes=25,bound=32.768",
}
MUTATIONS_A_CHROMOSOME = 0.6
RATE = MUTATIONS_A_CHROMOSOME / 25
CROSSOVERS = {"Simple": "one_point", "Discrete": "discrete", "BLX": "blx:alpha=0.3", "Linear": "linear"} | {
    f"{strategy}-{family}": f"{family.lower()}:strategy={strategy}"
    for strategy in ("ES1", "ES2", "ES3", "ES4")
    for family in ("Logical", "Hamacher", "Algebraic", "Einstein")
}
ALGORITHMS = {
    name: {
        "crossover": crossover,
        "mutation": f"{'muhlenbein' if name == 'Discrete' else 'nonuniform'}:rate={RATE}",
    }
    for name, crossover in CROSSOVERS.items()
}


def binary_ga(function, shared, run):
    """The binary-coded row: Gray code at the paper's precision of 1e-6, and two-point crossover."""
    problem = get_problem(FUNCTIONS[function])
    low, high = problem.bounds[0]
    width = int(np.ceil(np.log2((high - low) / 1e-6)))
    place_values = 2 ** np.arange(width)

    def decoded(bits):
        levels = bits.reshape(len(bits), 25, width) @ place_values
        for shift in (1, 2, 4, 8, 16):  # Gray to binary
            levels ^= levels >> shift
        return problem(low + levels * ((high - low) / (2**width - 1)))

    mutation = f"bit_flip:rate={MUTATIONS_A_CHROMOSOME / (25 * width)}"
    options = {"crossover": "k_point", "mutation": mutation, **shared}
    result = minimize_binary(decoded, 25 * width, batched=True, rng=[0, run], **options)
    return {"mean": result.fun, "online": result.history["online"][-1]}


def measure(functions, generations, args):
    """The study, and the mean best value and online measure for each function and algorithm."""
    texts = [FUNCTIONS[function] for function in functions]
    name = f"connectives_{generations}_{args.elitism}"
    shared = GRANADA_GA | {
        "model": f"generational:elitism={args.elitism}",
        "max_generations": generations,
        "max_evals": 10**7,  # the generations are the budget
    }
    study = bench(name, texts, list(ALGORITHMS.values()), args.runs, args.jobs, **shared)
    summary, figures = study.summary.set_index(["function", "optimiser"]), {}
    for function in functions:
        runs = [
            cell(f"{name}_binary", f"{function}-{run}", partial(binary_ga, function, shared, run))
            for run in range(args.runs)
        ]
        figures[function, "BCGA"] = pd.DataFrame(runs).mean()
        for algorithm, options in ALGORITHMS.items():
            figures[function, algorithm] = summary.loc[FUNCTIONS[function], label(options)]
    return study, figures


def main():
    options = parser(__doc__, runs=5)
    options.add_argument("--elitism", choices=["de_jong", "reserved"], default="de_jong")
    args = options.parse_args()
    study, short = measure(list(FUNCTIONS), 5_000, args)
    _, long = measure(["rosenbrock"], 10_000, args)

    table = published("connectives_table6").melt("algorithm", var_name="column", value_name="published")
    for index, row in table.iterrows():
        function, _, kind = row.column.partition("_")
        figures = (long if kind == "10000" else short)[function, row.algorithm]
        table.loc[index, "measured"] = figures["online" if kind == "online" else "mean"]
    if args.elitism == "reserved":  # not the paper's, and run only to show what the choice does
        publish("connectives_table6_reserved", judged(table))
        return
    publish("connectives_table6", judged(table))

    usage = 100 * study.child_usage()
    usage["fourth"] = usage["M2"].fillna(usage["L"])
    table = published("connectives_table7").melt(
        ["function", "algorithm"], var_name="child", value_name="published"
    )
    table["measured"] = [
        usage.loc[(FUNCTIONS[row.function], label(ALGORITHMS[row.algorithm])), row.child]
        for row in table.itertuples()
    ]
    table["points_apart"] = (table.measured - table.published).abs()
    publish("connectives_table7", table.round(2))


if __name__ == "__main__":
    main()
