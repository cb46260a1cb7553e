"""The stack against ten MLPClassifiers and ten torch modules, and the GA's share of a default fit.

All three train ten networks of one size, with Adam, for the same epochs and batches, on one thread,
taking turns on each of the 25 sets. Times are CPU seconds.
"""

import math
import time
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import torch
from sklearn.neural_network import MLPClassifier
from threadpoolctl import threadpool_limits

from ensemble_ga import GAWeightedEnsemble
from ensemble_ga.data import PAPER_DATASETS, load_dataset
from ensemble_ga.members.networks.recipes import PAPER, NetworkOptions, Plan
from ensemble_ga.members.networks.training import TrainingRows, train
from ensemble_ga.task.losses import LogLoss
from experiments._common import publish
from experiments.ensemble.peers import encoded

EPOCHS = 20
SIZES = {"default": (PAPER[0].width, PAPER[0].batch_size), "scikit-learn's default": (100, 200)}


def stack(X: np.ndarray, y: np.ndarray, width: int, batch: int) -> None:
    plan = Plan.of(PAPER[0], len(y), NetworkOptions(width, EPOCHS, batch))
    data = TrainingRows(X, y, LogLoss(y.max() + 1), np.ones(len(y)), [np.arange(len(y))] * 10)
    train(plan, data, range(10))


def mlp_classifiers(X: np.ndarray, y: np.ndarray, width: int, batch: int) -> None:
    for seed in range(10):
        options = {"batch_size": min(batch, len(y)), "max_iter": EPOCHS, "n_iter_no_change": math.inf}
        MLPClassifier((width,), random_state=seed, **options).fit(X, y)


def torch_modules(X: np.ndarray, y: np.ndarray, width: int, batch: int) -> None:
    inputs, labels = torch.from_numpy(X), torch.from_numpy(y)
    for _ in range(10):
        layers = torch.nn.Linear(X.shape[1], width), torch.nn.ReLU(), torch.nn.Linear(width, int(y.max()) + 1)
        network = torch.nn.Sequential(*layers)
        optimiser = torch.optim.Adam(network.parameters())
        for _ in range(EPOCHS):
            for rows in torch.randperm(len(y)).split(batch):
                optimiser.zero_grad()
                torch.nn.functional.cross_entropy(network(inputs[rows]), labels[rows]).backward()
                optimiser.step()


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def measure(name: str) -> Counter:
    table, _, labels, _ = load_dataset(name).split(random_state=0)
    X = encoded(table, table)[0].astype(np.float32)
    y = np.unique(labels, return_inverse=True)[1]
    times: Counter = Counter()
    for size, shape in SIZES.items():
        for trainer in (stack, mlp_classifiers, torch_modules):
            times[size, trainer.__name__] = seconds(partial(trainer, X, y, *shape))
    model = GAWeightedEnsemble(random_state=0)
    times["fit"] = seconds(partial(model.fit, table, labels))
    times["ga"] = seconds(model.reweight)  # repeats the fit's own search, evaluation for evaluation
    return times


if __name__ == "__main__":
    torch.set_num_threads(1)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        measure("labor")  # pays for the imports
        total = sum(map(measure, PAPER_DATASETS), Counter())
    rows = [
        {
            "size": size,
            "width": width,
            "batch": batch,
            "peer": peer,
            "stack_seconds": total[size, "stack"],
            "peer_seconds": total[size, peer],
            "speed_up": total[size, peer] / total[size, "stack"],
        }
        for size, (width, batch) in SIZES.items()
        for peer in ("mlp_classifiers", "torch_modules")
    ]
    publish("training_speed", pd.DataFrame(rows))
    share = {"fit_seconds": total["fit"], "ga_seconds": total["ga"], "ga_share": total["ga"] / total["fit"]}
    publish("ga_share", pd.DataFrame([share]))
