"""How hybrid's recipes for regression were chosen, on the develop tables.

    python -m experiments.ensemble.hybrid_recipes FOLDER

First `best` evolves members on each table. Then the recipes that it kept are trained on every table, and
their outputs and times noted after each round. From those, successive halving is replayed for any choice of
recipes, and one member at a time is exchanged while that lowers the error within MOST_TIME.
The searches go by the clock, so another run will find other recipes.
"""

import argparse
import copy
import hashlib
import time
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ensemble_ga import GAWeightedRegressor
from ensemble_ga.members.networks.adaptive import AdaptiveTrainer
from ensemble_ga.members.networks.recipes import ADAPTIVE, NetworkOptions, NetworkRecipe
from ensemble_ga.members.protocol import TrainedMember
from ensemble_ga.members.registry import FOR_CLASSES
from ensemble_ga.task import folds
from ensemble_ga.training import halving
from ensemble_ga.training.search.genes import boosting_recipe
from ensemble_ga.utils.workers import WorkerPool
from ensemble_ga.weighting.baselines import convex
from experiments._common import RUNS_FOLDER, cell, publish
from experiments.ensemble import _protocol, tables

EXPERIMENT = "hybrid_recipes"
SEARCH_SECONDS = 70
MOST_ROUNDS, MOST_SECONDS = 5, 2.5  # no round starts after that time
MOST_TIME = 0.42  # as a share of the released recipes'
RELEASED = (replace(FOR_CLASSES[0], view="blended", feature_share=0.4), *FOR_CLASSES[1:4], *ADAPTIVE)
RELEASED_SURVIVORS = (9, 6, 4, 2)
SURVIVORS = (
    *(RELEASED_SURVIVORS, (6, 4, 2, 1), (4, 3, 2, 1), (4, 2, 1, 1)),
    *((8, 5, 3), (6, 4, 3), (6, 4, 2), (5, 3, 2), (4, 3, 2), (4, 2, 1)),
)


def evolved(folder, table):
    """The candidates of one search."""

    def search():
        split = _protocol.split(folder, table.name, table.task, 0)
        return tables.preset(split, 0, name="best", time_limit=SEARCH_SECONDS)[1].search_results_

    return cell(EXPERIMENT, f"search-{table.name}", search)


def pool_of_recipes(folder, develop):
    """The released ones, each table's most useful candidates, and cheaper forms of the released."""
    found = list(RELEASED)
    for table in develop:
        kept = sorted(
            (each for each in evolved(folder, table) if each["kept"]), key=lambda each: -each["gain"]
        )
        for each in [each for each in kept if each["family"] == "boosted"][:1]:
            found.append(boosting_recipe("boosted", each["recipe"]))
        for each in [each for each in kept if each["family"] == "networks"][:2]:
            recipe = NetworkRecipe(**each["recipe"])
            found.append(replace(recipe, width=min(recipe.width, 48), steps=min(recipe.steps, 48)))
    for recipe in ADAPTIVE[:4]:
        found.append(replace(recipe, width=32, batch_size=128))
        found.append(replace(recipe, width=40, batch_size=96, rotates_inputs=False))
    deep, forest, shallow, extreme = RELEASED[:4]
    found += [
        replace(forest, trees=3, max_trees=12, final_trees=64),
        replace(shallow, trees=40, learning_rate=0.2),
    ]
    found += [replace(deep, trees=40, learning_rate=0.12, settings={"min_data_in_leaf": 15, "max_bin": 127})]
    found += [replace(deep, trees=32, leaves=96, learning_rate=0.1, settings={"min_data_in_leaf": 10})]
    found += [replace(extreme, trees=24, learning_rate=0.2)]
    return found


@cache
def task_of(folder, name):
    split, model = _protocol.split(folder, name, "regression", 0), GAWeightedRegressor()
    source, started = model._member_source(), time.process_time()
    table, task = model._check_data(split.X_train, split.y_train, None, None, {}, source)
    table, task = folds.split(
        None, table, task, np.random.default_rng(0), source.folding._replace(is_thrifty=False)
    )
    encoder, task = source.encode(table, task, WorkerPool())
    return split, task, list(encoder.batches(split.X_test)), time.process_time() - started


def rounds_of(folder, name, recipe):
    """After each round: the seconds so far, the learning curve, and the outputs out of fold and on test."""
    path = RUNS_FOLDER / EXPERIMENT / f"{name}-{hashlib.sha256(repr(recipe).encode()).hexdigest()[:12]}"
    if not path.exists():
        (_, task, test, _), rng, found, seconds = task_of(folder, name), np.random.default_rng(0), [], 0
        is_network = isinstance(recipe, NetworkRecipe)
        trainer = (
            AdaptiveTrainer("", recipe, NetworkOptions(), rng, task)
            if is_network
            else recipe.trainer(task, rng)
        )
        while len(found) < MOST_ROUNDS and seconds < MOST_SECONDS * (2 if recipe in RELEASED else 1):
            started = time.process_time()
            trainer.train_round(WorkerPool())
            trainer.held_out_outputs()
            seconds += (finishing := time.process_time()) - started
            trained = copy.copy(trainer).finish(WorkerPool(), 0.15)[0]
            finishing = time.process_time() - finishing
            predicted = np.concatenate([trained.member.predict(each) for each in test])
            found.append((seconds, finishing, copy.deepcopy(trainer.curve), trained.outputs, predicted))
            if trainer.curve.is_finished:
                break
        joblib.dump(found, path.with_suffix(".partial"))
        path.with_suffix(".partial").replace(path)
    return joblib.load(path)


class Replay:
    """A `Trainer` that has its rounds already. Its member is its test outputs, with its seconds."""

    name = ""

    def __init__(self, rounds, is_forest):
        self._rounds, self._is_forest = iter(rounds), is_forest

    def train_round(self, pool):
        if found := next(self._rounds, None):
            self._seconds, self._finishing, self.curve, self._outputs, self._predicted = found
        else:  # a round that was too long to be noted is taken to gain nothing
            self._seconds *= 2

    def held_out_outputs(self):
        return self._outputs

    def finish(self, pool, weight):
        share = (weight >= 0.03) * np.clip(4 * weight, 1 / 3, 1) / 0.6 if self._is_forest else 1
        return [TrainedMember("", (self._predicted, self._seconds + share * self._finishing), self._outputs)]


def replayed(folder, library, recipes, chosen, survivors):
    """(tables, 2): the test error and the seconds."""
    found = []
    for name, rounds in library.items():
        split, task, _, seconds = task_of(folder, name)
        trainers = [Replay(rounds[i], recipes[i].name == "extra-trees") for i in chosen]
        trained = halving.train(trainers, task, survivors, WorkerPool())
        everything = np.arange(len(task.scored))
        objective = halving.objective_on(task, everything, np.array([each.outputs for each in trained]))
        predicted = np.tensordot(convex(objective, 1e-8), [each.member[0] for each in trained], 1)
        error = split.error(task.target_transform.inverse(predicted[:, 0]))
        found.append([error, 3 * seconds + sum(each.member[1] for each in trained)])
    return np.array(found)


def choose(folder, library, recipes):
    chosen, survivors = list(range(len(RELEASED))), RELEASED_SURVIVORS
    released = replayed(folder, library, recipes, chosen, survivors)

    @cache
    def measured(chosen, survivors):
        found = replayed(folder, library, recipes, chosen, survivors)
        return np.log(found[:, 0] / released[:, 0]).mean(), found[:, 1].sum() / released[:, 1].sum()

    def judged(chosen, survivors):
        error, seconds = measured(chosen, survivors)
        return error + 0.01 * np.log(seconds) + 0.05 * max(0, np.log(seconds / MOST_TIME)) * bool(sweep)

    # The networks go first, since which trees are worth their time depends on them.
    chosen, slots = tuple(chosen), [*range(4, len(chosen)), *range(4)]
    for sweep in range(2):
        for slot in slots:
            survivors = min(SURVIVORS, key=partial(judged, chosen)) if sweep or slot < 4 else (5, 3, 2)
            alike = [i for i, each in enumerate(recipes) if type(each) is type(recipes[chosen[slot]])]
            options = [(*chosen[:slot], i, *chosen[slot + 1 :]) for i in alike if i not in chosen]
            best = min(options, key=lambda each: judged(each, survivors), default=chosen)
            chosen = best if judged(best, survivors) < judged(chosen, survivors) - 3e-4 else chosen
            print(
                chosen,
                survivors,
                "error {:+.2%}, time {:.2f}".format(*measured(chosen, survivors)),
                flush=True,
            )
    return pd.DataFrame({"recipe": [repr(recipes[i]) for i in chosen], "survivors": str(survivors)})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--train-only", nargs="+", metavar="TABLE", help="to share the training among cores")
    options = parser.parse_args()
    develop = list(
        _protocol.manifest(options.folder).query("use == 'develop' and task == 'regression'").itertuples()
    )
    with threadpool_limits(1):
        recipes = pool_of_recipes(options.folder, develop)
        names = options.train_only or [each.name for each in develop]
        library = {name: [rounds_of(options.folder, name, each) for each in recipes] for name in names}
        if not options.train_only:
            publish("hybrid_recipes", choose(options.folder, library, recipes))
