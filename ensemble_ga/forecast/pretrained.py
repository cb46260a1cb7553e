"""A pretrained model as a member: Chronos-2 (Ansari and others, 2025), or another of its library."""

import warnings
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri

from ensemble_ga.forecast.panel import Panel
from ensemble_ga.forecast.windows import Origins
from ensemble_ga.quantiles.curves import KNOT_PLACES
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.offline import is_offline
from ensemble_ga.utils.workers import WorkerPool

CONTEXT, BACKTEST_CONTEXT = 4_096, 1_024  # the time goes by the length
_ORIGINS_AT_ONCE = 16


@cache
def load(name: str) -> Any:
    """It runs no code of the model's, and reads only safetensors."""
    try:
        from chronos import BaseChronosPipeline
        from transformers.utils import logging
    except ImportError as error:
        raise InputError(
            "pretrained needs the `pretrained` extra: pip install chronos-forecasting"
        ) from error
    if "://" in name:
        raise InputError(f"pretrained must be a name on Hugging Face or a folder; got {name!r}.")
    had_bars = logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        options = {"local_files_only": is_offline() or Path(name).is_dir(), "trust_remote_code": False}
        pipeline = BaseChronosPipeline.from_pretrained(
            name, device_map="cpu", use_safetensors=True, **options
        )
    except Exception as error:  # the hub's client and transformers each have their own
        raise InputError(
            f"The pretrained model {name} cannot be loaded: {str(error).strip().splitlines()[0]} Give a "
            "Chronos model, such as amazon/chronos-2, by its name on Hugging Face or its folder."
        ) from error
    finally:
        if had_bars:
            logging.enable_progress_bar()
    if not hasattr(pipeline, "quantiles"):
        raise InputError(
            f"{name} samples paths and gives no quantiles. Use amazon/chronos-2, or a Chronos-Bolt."
        )
    return pipeline


def forecast_knots(
    name: str, panel: Panel, origins: Origins, horizon: int, context: int, pool: WorkerPool
) -> np.ndarray | None:
    """(origins, horizon, knots); None if time runs out."""
    import torch

    from ensemble_ga.members.networks.training import isolated_torch

    pipeline, done = load(name), []
    takes_covariates = type(pipeline).__name__ == "Chronos2Pipeline"
    places = ndtri(pipeline.quantiles)

    def of_part(start: int) -> np.ndarray | None:
        if pool.timed_out:
            return None
        some = origins.part(slice(start, start + _ORIGINS_AT_ONCE))
        past, known = some.around(panel.values, context, 0), some.around(panel.known, context, horizon)
        sizes, inputs = np.nan_to_num(np.abs(past)).max(axis=1).clip(1e-300), []
        for values, covariates in zip(past / sizes[:, None], known, strict=True):
            first = int((~np.isnan(values)).argmax())
            named = {str(number): column for number, column in enumerate(covariates[first:].T)}
            inputs.append(
                {
                    "target": values[first:].astype(np.float32),
                    "past_covariates": {key: column[:-horizon] for key, column in named.items()},
                    "future_covariates": {key: column[-horizon:] for key, column in named.items()},
                }
            )
        given = inputs if takes_covariates else [torch.tensor(series["target"]) for series in inputs]
        with isolated_torch(torch.device("cpu")):
            found = np.array(
                [
                    series.numpy().reshape(len(places), horizon).T
                    for series in pipeline.predict(given, horizon)
                ]
            )
        done.append(len(some))
        pool.progress.tell(f"Running {name}: {sum(done):,} of {len(origins):,}", sum(done) / len(origins))
        return np.asarray(_at_knots(np.sort(np.nan_to_num(found)), places) * sizes[:, None, None])

    with warnings.catch_warnings(action="ignore"):  # of long horizons, which the backtests measure
        parts = pool.map(of_part, range(0, len(origins), _ORIGINS_AT_ONCE))
    return None if any(part is None for part in parts) else np.concatenate(parts)  # type: ignore[arg-type]


def _at_knots(quantiles: np.ndarray, places: np.ndarray) -> np.ndarray:
    from scipy.interpolate import make_interp_spline

    return np.asarray(make_interp_spline(places, quantiles, k=1, axis=-1)(KNOT_PLACES))
