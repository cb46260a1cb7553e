"""Three runtimes for all-MiniLM-L6-v2: install size, start-up and speed, on one thread.

OMP_NUM_THREADS=1 python -m experiments.ensemble.embedding_runtime TABLE.parquet COLUMN

It needs the `test` extra. The published rows are for the wine reviews' column Description.
"""

import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from importlib.metadata import distribution
from multiprocessing import get_context

import numpy as np
import pandas as pd
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from experiments._common import publish

MODEL = "sentence-transformers/all-MiniLM-L6-v2"
ONNX_MODEL = "Xenova/all-MiniLM-L6-v2"  # the same weights
N_TEXTS, BATCH, MAX_TOKENS = 320, 32, 256

Encode = Callable[[list[str]], np.ndarray]


def mean_pooled(tokens: np.ndarray, mask: np.ndarray) -> np.ndarray:
    sums = (tokens * mask[..., None].astype(np.float32)).sum(axis=1)
    return sums / np.linalg.norm(sums, axis=1, keepdims=True)


def with_sentence_transformers() -> Encode:
    from sentence_transformers import SentenceTransformer

    return SentenceTransformer(MODEL, device="cpu").encode


def with_transformers() -> Encode:
    import torch
    from transformers import AutoModel, AutoTokenizer

    tokenizer, network = AutoTokenizer.from_pretrained(MODEL), AutoModel.from_pretrained(MODEL)

    @torch.inference_mode()
    def encode(texts: list[str]) -> np.ndarray:
        inputs = tokenizer(texts, padding=True, truncation=True, max_length=MAX_TOKENS, return_tensors="pt")
        return mean_pooled(network(**inputs).last_hidden_state.numpy(), inputs["attention_mask"].numpy())

    return encode


def with_onnxruntime() -> Encode:
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    tokenizer = Tokenizer.from_file(hf_hub_download(ONNX_MODEL, "tokenizer.json"))
    tokenizer.enable_truncation(MAX_TOKENS)
    tokenizer.enable_padding()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(hf_hub_download(ONNX_MODEL, "onnx/model.onnx"), options)

    def encode(texts: list[str]) -> np.ndarray:
        encoded = tokenizer.encode_batch(texts)
        ids, mask = np.array([each.ids for each in encoded]), np.array([e.attention_mask for e in encoded])
        inputs = {"input_ids": ids, "attention_mask": mask, "token_type_ids": np.zeros_like(ids)}
        return mean_pooled(session.run(None, inputs)[0], mask)

    return encode


RUNTIMES = {  # its loader, its packages, and the modules that it imports
    "sentence-transformers": (
        with_sentence_transformers,
        ["sentence-transformers"],
        ["sentence_transformers"],
    ),
    "transformers": (
        with_transformers,
        ["transformers"],
        ["transformers.models.auto.tokenization_auto", "transformers.models.bert.modeling_bert"],
    ),
    "onnxruntime": (
        with_onnxruntime,
        ["onnxruntime", "tokenizers", "huggingface-hub"],
        ["onnxruntime", "tokenizers", "huggingface_hub.file_download"],
    ),
}


def with_dependencies(packages: list[str]) -> set[str]:
    found, waiting = set(), list(packages)
    while waiting:
        if (name := canonicalize_name(waiting.pop())) not in found:
            found.add(name)
            needs = map(Requirement, distribution(name).requires or [])
            waiting += [each.name for each in needs if not each.marker or each.marker.evaluate({"extra": ""})]
    return found


def added_megabytes(packages: list[str]) -> float:
    added = with_dependencies(packages) - with_dependencies(["ensemble-ga"])
    files = [file.locate() for name in added for file in distribution(name).files]
    return sum(file.stat().st_size for file in files if file.exists()) / 1e6


def measure(runtime: str, texts: list[str]) -> tuple[dict, np.ndarray]:
    load, packages, modules = RUNTIMES[runtime]
    clock = [time.process_time()]
    for module in modules:
        import_module(module)
    clock.append(time.process_time())
    encode = load()
    encode(texts[:2])
    clock.append(time.process_time())
    vectors = np.concatenate([encode(texts[start : start + BATCH]) for start in range(0, len(texts), BATCH)])
    clock.append(time.process_time())
    importing, loading, embedding = np.diff(clock)
    row = {
        "runtime": runtime,
        "added_mb": round(added_megabytes(packages)),
        "import_cpu_seconds": round(importing, 1),
        "load_cpu_seconds": round(loading, 1),
        "texts_per_cpu_second": round(len(texts) / embedding),
        "mean_words": round(np.mean([len(text.split()) for text in texts])),
    }
    return row, vectors


def main(table: str, column: str) -> None:
    texts = sorted(pd.read_parquet(table)[column].dropna().drop_duplicates()[:N_TEXTS], key=len)
    results = []
    for runtime in RUNTIMES:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # so that nothing is imported yet
            results.append(pool.submit(measure, runtime, texts).result())
    first = results[0][1]
    rows = [row | {"largest_difference": np.abs(vectors - first).max()} for row, vectors in results]
    publish("embedding_runtime", pd.DataFrame(rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
