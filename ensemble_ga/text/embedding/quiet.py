"""Keeping the Hugging Face libraries from printing, and from changing global state."""

import logging
import os
import random
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def undisturbed() -> Iterator[None]:
    """Keep the libraries quiet, and undo what importing them does to global state."""
    with ExitStack() as undo:
        undo.enter_context(warnings.catch_warnings(action="ignore"))
        undo.callback(random.setstate, random.getstate())
        for variable in {"TORCHINDUCTOR_CACHE_DIR", "CODECARBON_LOG_LEVEL"} - os.environ.keys():
            undo.callback(os.environ.pop, variable, None)
        import huggingface_hub.utils.logging  # noqa: F401, since the import sets its logger's level

        undo.enter_context(_silenced("huggingface_hub"))
        yield


@contextmanager
def without_loading_bars() -> Iterator[None]:
    with _silenced("sentence_transformers"):
        from transformers.utils.logging import set_tqdm_hook

        hook = set_tqdm_hook(lambda bar, args, options: bar(*args, **options | {"disable": True}))
        try:
            with _silenced("transformers"):
                yield
        finally:
            set_tqdm_hook(hook)


@contextmanager
def _silenced(library: str) -> Iterator[None]:
    logger = logging.getLogger(library)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
