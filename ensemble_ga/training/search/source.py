"""The `MemberSource` that trains a preset's members, and then searches for more."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product, starmap
from typing import Any

import numpy as np

from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.members.protocol import TrainedMember
from ensemble_ga.training.preset_source import PresetSource, Variant
from ensemble_ga.training.search.loop import Search, SearchOptions
from ensemble_ga.utils.runners import connect
from ensemble_ga.utils.workers import WorkerPool

_SHARE_TO_FINISH = 0.1  # of the first members' time, that is kept for measuring all the members' parts


@dataclass
class SearchingSource(PresetSource):
    max_candidates: int | None
    scheduler: str | None
    verbose: bool

    @contextmanager
    def worker_pool(self, time_limit: float | None) -> Iterator[WorkerPool]:
        time_limit = time_limit or (None if self.max_candidates else self.preset.search_seconds)
        with connect(self.scheduler) as self._client, super().worker_pool(time_limit) as pool:
            yield pool

    def train(self, task: EncodedTask, pool: WorkerPool, rng: np.random.Generator) -> list[TrainedMember]:
        plan = self._plan(task, rng)
        with pool.progress.by_clock_only():
            trained = self._train(plan, task, pool)
        ancestors = {trainer.name: (recipe, variant) for trainer, recipe, variant in plan}
        del plan  # the trainers hold much memory
        transforms = dict.fromkeys(self._target_transforms(task))
        variants = list(starmap(Variant, product(transforms, task.order.treatments)))
        options = SearchOptions(self.max_candidates, self._client, self.options.device, self.verbose)
        self._search = Search(task, trained, variants, options, rng)
        reserve = min(_SHARE_TO_FINISH * pool.seconds_used, pool.seconds_left / 5)
        self._search.run(ancestors, pool.limited_to(pool.seconds_left - reserve))
        return self._search.members

    def fitted_attributes(self) -> dict[str, Any]:
        return {"search_results_": self._search.results, "search_stop_reason_": self._search.stop_reason}
