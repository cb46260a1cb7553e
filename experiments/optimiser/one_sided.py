"""Table 2 of Ortiz-Boyer, Hervás-Martínez and del Castillo Gomaríz: one-sided against two-sided CIXL2.

The paper gives no budget, so that of 2005 is used. Its own mutation scheme is the test; the scheme that
mutates 5% of all genes is run beside it to show how much that choice matters.
"""

from experiments._common import publish
from experiments.optimiser._papers import bench, judged, parser, published

SCHEMES = {"measured": "rate=0.5,exposed=0.1", "with_5_percent_of_genes": "rate=0.05"}


def main():
    args = parser(__doc__, runs=10).parse_args()
    table = published("one_sided_table2")
    for column, scheme in SCHEMES.items():
        for index, row in table.iterrows():
            mutation, confidence = (
                ("discrete_modal", 0.95) if "rastrigin" in row.function else ("nonuniform", 0.7)
            )
            operators = {
                "crossover": f"cixl2:tail={row['tail']},confidence={confidence}",
                "mutation": f"{mutation}:{scheme}",
            }
            study = bench("one_sided", [row.function], [operators], args.runs, args.jobs, report=False)
            table.loc[index, column] = study.samples[row.function][" ".join(operators.values())].mean()
    publish("one_sided", judged(table))


if __name__ == "__main__":
    main()
