"""Crossovers as configurable objects. `ensemble_ga.evolution.available` gives their names."""

from ensemble_ga.evolution.crossover._arex import AREX
from ensemble_ga.evolution.crossover._binary import (
    CountPreserving,
    Homologous,
    Masked,
    Multivariate,
    OneBitAdaptation,
    RandomRespectful,
)
from ensemble_ga.evolution.crossover._brood import Elitist, Linear, MultipleDescendants
from ensemble_ga.evolution.crossover._connectives import Algebraic, Einstein, Hamacher, Logical
from ensemble_ga.evolution.crossover._exchange import (
    HUX,
    Discrete,
    KPoint,
    OnePoint,
    ReducedSurrogate,
    Shuffle,
    Uniform,
)
from ensemble_ga.evolution.crossover._interval import CIXL2
from ensemble_ga.evolution.crossover._neighbourhood import (
    BLX,
    PNX,
    SBX,
    UNDX,
    Average,
    BLXAlphaBeta,
    Flat,
    FuzzyRecombination,
    Intermediate,
)

__all__ = [
    "AREX",
    "BLX",
    "CIXL2",
    "HUX",
    "PNX",
    "SBX",
    "UNDX",
    "Algebraic",
    "Average",
    "BLXAlphaBeta",
    "CountPreserving",
    "Discrete",
    "Einstein",
    "Elitist",
    "Flat",
    "FuzzyRecombination",
    "Hamacher",
    "Homologous",
    "Intermediate",
    "KPoint",
    "Linear",
    "Logical",
    "Masked",
    "MultipleDescendants",
    "Multivariate",
    "OneBitAdaptation",
    "OnePoint",
    "RandomRespectful",
    "ReducedSurrogate",
    "Shuffle",
    "Uniform",
]
