"""A small library of genetic algorithms. It needs only NumPy and SciPy.

The operators' classes are in the modules `crossover`, `mutation`, `selection` and `models`.
"""

from ensemble_ga.evolution import crossover, models, mutation, selection
from ensemble_ga.evolution._base import Context, Crossover, Model, Mutation, Operators, Selection
from ensemble_ga.evolution._minimize import minimize, minimize_binary
from ensemble_ga.evolution._optimizer import BinaryOptimizer, Optimizer
from ensemble_ga.evolution._problems import PROBLEMS, Problem, get_problem
from ensemble_ga.evolution._registry import available

__all__ = [
    "PROBLEMS",
    "BinaryOptimizer",
    "Context",
    "Crossover",
    "Model",
    "Mutation",
    "Operators",
    "Optimizer",
    "Problem",
    "Selection",
    "available",
    "crossover",
    "get_problem",
    "minimize",
    "minimize_binary",
    "models",
    "mutation",
    "selection",
]
