"""Breed candidates, train them, and keep those that improve the ensemble by more than chance."""

import math
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.members.protocol import TrainedMember
from ensemble_ga.members.trees.boosted import BoostingRecipe
from ensemble_ga.training.preset_source import Variant
from ensemble_ga.training.search.breeding import Population
from ensemble_ga.training.search.candidates import Candidate
from ensemble_ga.training.search.fitness import Combination
from ensemble_ga.training.search.genes import GENOMES, Choice, genes_of
from ensemble_ga.utils.errors import DivergenceError
from ensemble_ga.utils.runners import LostWorkerError, Runner, runner_for
from ensemble_ga.utils.workers import WorkerPool

MIN_GAIN = 2e-4  # the share of the error that a candidate must remove
MIN_LOG_LIKELIHOOD = 1.0  # that it must add, as in AIC; a loss that is all but zero can be halved for ever
PATIENCE = 30  # candidates without a gain, or as many as came before the last gain
MAX_ROUNDS = 7
# In a reproducible search, a candidate is bred once all but this many before it are judged. With more,
# workers wait less, but candidates start from staler errors and train for longer.
_LAG = 8
_SHARED_COST = 500  # about that of a view, so that no member counts as free
_SHARE_FOR_ONE = 0.3  # of the search's time
_SHARE_TO_START = 0.05  # of the first members' time, that a candidate needs to be worth starting
_GRACE = 0.03  # of the time limit, in which candidates that have stopped may still arrive

Outcome = TrainedMember | BaseException
Ancestors = dict[str, tuple[Any, Variant]]  # the recipe and the variant of each first member, by its name


def is_real_gain(after: Combination, before: Combination, n_tried: int) -> bool:
    """Whether it is more than chance. experiments/ensemble/search_defaults.py tries other rules."""
    gain, significance = after.gain_over(before)
    log_likelihood = gain * len(before.sample) * (1 if before.task.classes is None else before.error)
    return (
        gain >= MIN_GAIN
        and log_likelihood >= MIN_LOG_LIKELIHOOD
        and significance >= least_significance(n_tried)
    )


def least_significance(n_tried: int) -> float:
    """The standard errors by which the best of so many useless members would gain (Foster and George, 1994).

    That is half of its weight's t statistic.
    """
    return math.sqrt(2 * math.log(n_tried + 3)) / 2


def _light(task: EncodedTask) -> EncodedTask:
    """For the workers: without the cached views, and the text models, whose outputs it already holds."""
    encoder = replace(task.rows.encoder, text=task.rows.encoder.text.without_models())
    return replace(task, rows=replace(task.rows, encoder=encoder), metadata={})


class SearchOptions(NamedTuple):
    max_candidates: int | None
    client: Any  # of a Dask cluster, if there is one
    device: str
    verbose: bool


class Search:
    def __init__(
        self,
        task: EncodedTask,
        trained: Sequence[TrainedMember],
        variants: Sequence[Variant],
        options: SearchOptions,
        rng: np.random.Generator,
    ) -> None:
        self._task, self._variants, self._options = task, Choice(variants), options
        self._rng, self._n_first = rng, len(trained)
        # One attribute, so that Ctrl-C cannot come between a member and its outputs.
        self._best = list(trained), Combination.of(task, [first.outputs for first in trained])
        can_boost = task.n_outputs <= BoostingRecipe.max_classes
        self._population = Population(list(GENOMES) if can_boost else ["networks"], rng)
        self._bred: dict[int, tuple[Candidate, np.ndarray]] = {}
        self._failures: list[BaseException] = []
        self._last_gain, self._change = 0, 0.0
        self.results: list[dict[str, Any]] = []
        self.stop_reason = ""

    @property
    def members(self) -> list[TrainedMember]:
        return self._best[0]

    @property
    def _status(self) -> str:
        return f"out-of-fold error {self._change:+.2%}"

    def run(self, ancestors: Ancestors, pool: WorkerPool) -> None:
        try:
            self._seed(ancestors)
            with runner_for(pool.size, self._options.client, _light(self._task)) as runner:
                self.stop_reason = self._evolve(runner, pool)
        except KeyboardInterrupt:
            self.stop_reason = "interrupted"
            warnings.warn("The search was interrupted. The model is the best so far.", stacklevel=4)
        except ConnectionError as error:
            self.stop_reason = "failed"
            warnings.warn(f"The search ended early: {error}. The model is the best so far.", stacklevel=4)
        if self._failures:
            first, count = self._failures[0], len(self._failures)
            lost = f"{count} of {len(self.results)} candidates were lost; the first to {type(first).__name__}"
            if count == len(self.results) > 1 and self.stop_reason not in ("interrupted", "failed"):
                raise ChildProcessError(f"{lost}. If memory ran out, lower n_jobs (--jobs).") from first
            warnings.warn(f"{lost}: {first}", stacklevel=4)

    def _seed(self, ancestors: Ancestors) -> None:
        """A first member's fitness is what the ensemble would lose without it."""
        members, combination = self._best
        for index, trained in enumerate(members if len(members) > 1 else ()):
            recipe, variant = ancestors[trained.name]
            if found := genes_of(recipe):
                others = combination.only(np.delete(np.arange(len(members)), index))
                gain = combination.gain_over(others)[0] if combination.shares[index] else 0
                genes = np.r_[found[1], self._variants.encode(variant)]
                self._population.add(found[0], genes, _fitness(trained, gain))

    def _evolve(self, runner: Runner, pool: WorkerPool) -> str:
        """With a count of candidates, they are bred and judged in an order that no clock can change."""
        most, longest = self._options.max_candidates, _SHARE_FOR_ONE * pool.seconds_left
        starting = pool.limited_to(pool.seconds_left - _SHARE_TO_START * pool.seconds_used)
        waiting, finished, n_running = list[Candidate](), dict[int, Outcome](), 0
        while (done := len(self.results)) != most:
            if done - self._last_gain >= max(PATIENCE, self._last_gain):
                return "no gain"
            pool.progress.search(f"Candidate {done + 1}, {self._status}", done / (most or math.inf))
            size = runner.size
            while len(self._bred) < (_LAG if most else size) and done + len(self._bred) != most:
                waiting.append(self._breed())
            while waiting and n_running < size and not starting.timed_out:
                candidate = replace(waiting.pop(0), seconds=min(longest, pool.seconds_left))
                runner.submit(candidate.number, Candidate.train, candidate)
                n_running += 1
            if ready := [number for number in finished if not most or number == min(self._bred)]:
                self._judge(*self._bred.pop(ready[0]), finished.pop(ready[0]), pool)
            elif (starting.timed_out and not n_running) or pool.seconds_left < -_GRACE * pool.time_limit:
                return "time limit"
            else:
                outcomes = runner.collect()
                finished, n_running = finished | outcomes, n_running - len(outcomes)
        return "max_candidates"

    def _breed(self) -> Candidate:
        (family, genes), combination = self._population.breed(), self._best[1]
        number = self._n_first + len(self.results) + len(self._bred) + 1
        candidate = Candidate(
            number,
            family,
            GENOMES[family].values(genes),
            self._variants.decode(genes[-1]),
            device=self._options.device,
            seed=int(self._rng.integers(2**63)),
            max_rounds=MAX_ROUNDS,
            sample=combination.sample,
            predicted=combination.predicted,
        )
        self._bred[number] = candidate, genes
        return candidate

    def _judge(self, candidate: Candidate, genes: np.ndarray, outcome: Outcome, pool: WorkerPool) -> None:
        name, gain, is_kept = None, math.nan, False
        self._population.age()
        if isinstance(outcome, BaseException):
            if isinstance(outcome, MemoryError | LostWorkerError):
                self._failures.append(outcome)
            elif not isinstance(outcome, DivergenceError):
                raise outcome
        else:
            (members, before), name = self._best, outcome.name
            after = before.with_member(outcome.outputs)
            gain = after.gain_over(before)[0]
            self._population.add(candidate.family, genes, _fitness(outcome, gain))
            if is_kept := is_real_gain(after, before, len(self.results)):
                self._best, self._last_gain = ([*members, outcome], after), len(self.results) + 1
                self._change = (1 + self._change) * (1 - gain) - 1
                if self._options.verbose:
                    line = f"{pool.seconds_used:.0f} s: kept {name}, {self._status}"
                    print(line, file=sys.stderr, flush=True)
        facts = {"name": name, "family": candidate.family, "recipe": candidate.values}
        found = {"gain": gain, "kept": is_kept, "error_change": self._change, "seconds": pool.seconds_used}
        self.results.append(facts | found)


def _fitness(trained: TrainedMember, gain: float) -> float:
    return gain / math.sqrt(trained.member.core.cost + _SHARED_COST)
