"""What each part of the adaptive method is worth, on BBOB's instances from 101, where it was tuned.

python -m experiments.optimiser.adaptive_defaults [VARIANT ...] [--genes 5 10 20] [--instances 5]
"""

import argparse
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import product
from unittest.mock import patch

import pandas as pd

from ensemble_ga.evolution import Operators
from ensemble_ga.evolution.adaptive import runs, sharing
from ensemble_ga.evolution.crossover import CIXL2
from ensemble_ga.evolution.models import Generational
from ensemble_ga.evolution.mutation import ContinuousModal
from ensemble_ga.evolution.selection import Tournament
from experiments._common import cell, publish
from experiments.optimiser._suites import SOLVED, measure
from experiments.optimiser.bbob import OURS


def without(name):
    return {(sharing, "SEARCHES"): [each for each in sharing.SEARCHES if each.restart.__name__ != name]}


def cixl2(population, values):
    """With a mutation that needs no clock, since a run does not know its budget."""
    operators = Operators(CIXL2(), ContinuousModal(rate=1 / population.shape[1]), Tournament())
    return runs.Run(Generational(), operators, population, values, population.shape[1])


VARIANTS = {
    "default": {},
    **{f"no {each.restart.__name__}": without(each.restart.__name__) for each in sharing.SEARCHES},
    "equal shares": {(sharing, "_share"): lambda *_: 1},
    "gene-wise by CIXL2": {(runs, "gene_wise"): cixl2},
    "no run is hopeless": {(runs, "_HOPELESS"): 0},
    "no shrinking": {(runs, "_SETTLED"): 0},
    "linear rank weights": {
        (runs, name): replace(getattr(runs, name), rank_power=1) for name in ("SMALL", "NARROW", "LARGE")
    },
}


def run(variant, *problem):
    with ExitStack() as stack:
        for where, value in VARIANTS[variant].items():
            stack.enter_context(patch.object(*where, value))
        return {"variant": variant} | measure(OURS["adaptive"], "bbob", *problem)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("variants", nargs="*", default=VARIANTS)
    parser.add_argument("--genes", nargs="+", type=int, default=[10])
    parser.add_argument("--instances", type=int, default=5)
    options = parser.parse_args()
    instances = range(101, 101 + options.instances)
    found = pd.DataFrame(
        cell("adaptive_defaults", "-".join(map(str, each)), partial(run, *each))
        for each in product(options.variants, range(1, 25), instances, options.genes)
    ).eval(f"solved = error <= {SOLVED}")
    print(found.pivot_table("solved", ["genes", "variant"], "function", aggfunc="sum").to_string())
    totals = found.groupby(["genes", "variant"], sort=False)[["solved", "nfev", "seconds"]].sum()
    publish("adaptive_defaults", totals.reset_index(), keep=list(options.variants) == list(VARIANTS))
