"""Loading and running a model with sentence-transformers, only ever from a local folder that was checked.

Left to itself, it imports classes, unpickles weights and fetches models wherever a model's files say so.
"""

import re
import threading
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ensemble_ga.text.embedding.checks import (
    check_complete,
    check_settings,
    first_line,
    model_files,
    unusable,
)
from ensemble_ga.text.embedding.quiet import undisturbed, without_loading_bars
from ensemble_ga.text.embedding.sources import DIGEST_PREFIX, folder_with_digest, hub_snapshot
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.text import safe

if TYPE_CHECKING:
    from sentence_transformers import SentenceTransformer

HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*", re.ASCII)

# Tokenizers keep state between calls, and loading changes global settings for a moment.
runtime_lock = threading.RLock()


def encode(network: "SentenceTransformer", texts: list[str]) -> np.ndarray:
    import torch

    with runtime_lock, torch.device("cpu"), torch.autocast("cpu", enabled=False):
        vectors = network.encode(
            texts, batch_size=len(texts), normalize_embeddings=True, show_progress_bar=False
        )
    return np.asarray(vectors, dtype=np.float32)


def require_extra() -> None:
    if not all(map(find_spec, ["sentence_transformers", "transformers", "huggingface_hub"])):
        raise InputError(
            "A text model needs the sentence-transformers package. Install ensemble-ga with its [text] "
            "extra, or: pip install sentence-transformers"
        )


@lru_cache(maxsize=4)
def load_network(name: str, revision: str) -> "SentenceTransformer":
    """Call this with the runtime's lock held."""
    require_extra()
    if revision.startswith(DIGEST_PREFIX):
        folder = folder_with_digest(name, revision)
    elif HUB_NAME.fullmatch(name) and re.fullmatch("[0-9a-f]{40}", revision):
        folder = hub_snapshot(name, revision)
    else:
        raise InputError(f"'{safe(name)}@{safe(revision)}' is no exact revision of a text model. Fit again.")
    files = model_files(folder, name)
    check_settings(folder, name, files)
    check_complete(folder, name, files)
    with undisturbed(), without_loading_bars():
        import torch

        with torch.random.fork_rng(devices=[]), torch.device("cpu"):
            random_state = torch.get_rng_state()
            network, vector = _load(folder, name)
            # Weights that a checkpoint lacks are drawn at random, so a second load gives other vectors.
            has_drawn = not torch.equal(random_state, torch.get_rng_state())
            if not np.allclose(vector, _load(folder, name)[1] if has_drawn else vector, atol=1e-6):
                raise unusable(name, "some of its weights are missing or are not numbers")
        for parameter in network.parameters():  # off the mapped file, which its owner may overwrite
            parameter.data = parameter.data.clone()
    return network


def _load(folder: Path, name: str) -> tuple["SentenceTransformer", np.ndarray]:
    """The network, and a vector that shows that it runs."""
    import torch
    from sentence_transformers import SentenceTransformer

    try:
        network = SentenceTransformer(
            str(folder),
            device="cpu",
            local_files_only=True,
            trust_remote_code=False,
            model_kwargs={"use_safetensors": True, "weights_only": True, "dtype": torch.float32},
        ).float()
        vector = encode(network, ["A first text."])
    except Exception as error:  # the libraries have no common type for a damaged file
        raise unusable(name, f"it did not load ({first_line(error)})") from error
    if not set(network.modalities) <= {"text", "message"}:  # it would open any address in a cell
        raise unusable(name, "it is a model of images or sound too")
    return network, vector
