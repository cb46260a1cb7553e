"""Loading and running a model with sentence-transformers, only ever from a local folder that was checked.

Left to itself, it imports classes, unpickles weights and fetches models wherever a model's files say so.
"""

import logging
import os
import random
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from ensemble_ga.text.embedding.checks import ModelFiles, first_line, unusable
from ensemble_ga.utils.errors import InputError

# Tokenizers keep state between calls, and loading changes global settings for a moment.
runtime_lock = threading.RLock()


@contextmanager
def libraries() -> Iterator[None]:
    """Import Hugging Face's libraries, keep them quiet, and undo what they do to global state."""
    if not all(map(find_spec, ["sentence_transformers", "transformers", "huggingface_hub"])):
        raise InputError(
            "A text model needs the sentence-transformers package. Install ensemble-ga with its [text] "
            "extra, or: pip install sentence-transformers"
        )
    with runtime_lock, warnings.catch_warnings(action="ignore"), ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        for variable in {"TORCHINDUCTOR_CACHE_DIR", "CODECARBON_LOG_LEVEL"} - os.environ.keys():
            undo.callback(os.environ.pop, variable, None)
        import_module("huggingface_hub.utils.logging")  # which sets its logger's level, as the next does
        from transformers.utils.logging import set_tqdm_hook

        for logger in map(logging.getLogger, ["huggingface_hub", "transformers", "sentence_transformers"]):
            undo.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        hook = set_tqdm_hook(lambda bar, args, options: bar(*args, **options | {"disable": True}))
        undo.callback(set_tqdm_hook, hook)
        yield


def encode(network: Any, texts: list[str]) -> np.ndarray:
    import torch

    with runtime_lock, torch.device("cpu"), torch.autocast("cpu", enabled=False):
        vectors = network.encode(
            texts, batch_size=len(texts), normalize_embeddings=True, show_progress_bar=False
        )
    return np.asarray(vectors, dtype=np.float32)


def load(files: ModelFiles) -> Any:
    """A `SentenceTransformer`. Call this within `libraries()`."""
    import torch

    files.check()
    with torch.random.fork_rng(devices=[]), torch.device("cpu"):
        random_state = torch.get_rng_state()
        network, vector = _load_and_run(files)
        # Weights that a checkpoint lacks are drawn at random, so a second load gives other vectors.
        has_drawn = not torch.equal(random_state, torch.get_rng_state())
        if not np.allclose(vector, _load_and_run(files)[1] if has_drawn else vector, atol=1e-6):
            raise unusable(files.name, "some of its weights are missing or are not numbers")
    if not set(network.modalities) <= {"text", "message"}:  # it would open any address in a cell
        raise unusable(files.name, "it is a model of images or sound too")
    for parameter in network.parameters():  # off the mapped file, which its owner may overwrite
        parameter.data = parameter.data.clone()
    return network


def _load_and_run(files: ModelFiles) -> tuple[Any, np.ndarray]:
    import torch
    from sentence_transformers import SentenceTransformer

    weights = {"use_safetensors": True, "weights_only": True, "dtype": torch.float32}
    try:
        network = SentenceTransformer(
            str(files.folder),
            device="cpu",
            local_files_only=True,
            trust_remote_code=False,
            model_kwargs=weights,
        ).float()
        return network, encode(network, ["A first text."])
    except Exception as error:  # the libraries have no common type for a damaged file
        raise unusable(files.name, f"it did not load ({first_line(error)})") from error
