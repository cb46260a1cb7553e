import json
import os
import pickle
import re
import shutil
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest

from ensemble_ga.text.embedding import SentenceEmbedder
from ensemble_ga.text.embedding import embedder as embedding
from ensemble_ga.utils.errors import InputError

TEXTS = [
    "The food was wonderful and the staff were kind.",
    "A delicious meal, served by friendly people.",
    "The gearbox failed after two weeks.",
    "My car's transmission broke down within a fortnight.",
    "Crème brûlée 很好吃 🙂",
    "ok",
    "a long and winding review " * 150,
]
COMMIT = "ab" * 20


def forget():
    """Be as a new process is."""
    embedding.load_network.cache_clear()
    embedding.cached_vectors.cache_clear()


def edit(path, **changes):
    path.write_text(json.dumps((json.loads(path.read_text()) if path.exists() else {}) | changes))


def refusal(name):
    with pytest.raises(InputError) as caught:
        SentenceEmbedder.resolve(name)
    return str(caught.value)


@pytest.fixture(autouse=True)
def no_cached_vectors():
    embedding.cached_vectors.cache_clear()


@pytest.fixture
def embedder(minilm):
    return SentenceEmbedder.resolve(minilm)


@pytest.fixture
def batches(monkeypatch):
    """What the network is given."""
    seen, encode = [], embedding.encode
    monkeypatch.setattr(embedding, "encode", lambda net, texts: seen.append(texts) or encode(net, texts))
    return seen


@pytest.fixture(scope="module")
def small_model(tmp_path_factory):
    """A random BERT with a dense layer, as sentence-transformers saves one."""
    from sentence_transformers import SentenceTransformer
    from sentence_transformers.sentence_transformer.modules import Dense, Pooling, Transformer
    from transformers import BertConfig, BertModel, BertTokenizer

    bert, saved = tmp_path_factory.mktemp("bert"), tmp_path_factory.mktemp("saved")
    words = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", "the", "food", "a", "ok"]
    BertTokenizer(vocab={word: index for index, word in enumerate(words)}).save_pretrained(bert)
    sizes = {"hidden_size": 8, "num_hidden_layers": 1, "num_attention_heads": 2, "intermediate_size": 8}
    BertModel(BertConfig(vocab_size=len(words), **sizes)).save_pretrained(bert)
    modules = [Transformer(str(bert)), Pooling(8, "max"), Dense(8, 5)]
    network = SentenceTransformer(modules=modules, device="cpu")
    network.save(str(saved), create_model_card=False)
    return saved, network.encode(TEXTS, normalize_embeddings=True)


@pytest.fixture
def folder(small_model, tmp_path):
    return Path(shutil.copytree(small_model[0], tmp_path / "model")).resolve()


@pytest.fixture
def hub(folder, tmp_path, monkeypatch):
    """A local stand-in for the hub that serves `folder` as own/model, and an empty cache."""
    from huggingface_hub import constants, hf_api

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            info = re.fullmatch(r"/api/models/own/model/revision/(\w+)", self.path)
            file = re.fullmatch(r"/own/model/resolve/\w+/(.+)", self.path)
            status, body, headers = 200, b"", {"X-Repo-Commit": server.commit}
            if info and info[1] in ("main", server.commit):
                paths = [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]
                files = [{"rfilename": path} for path in paths]
                body = json.dumps({"id": "own/model", "sha": server.commit, "siblings": files}).encode()
            elif file and file[1] == server.refused:
                status = 403
            elif file:
                body = (folder / file[1]).read_bytes()
                headers["ETag"] = f'"{hash(body) % 2**64:x}"'
            else:
                status, headers = 404, {"X-Error-Code": "RevisionNotFound" if info else "RepoNotFound"}
            self.send_response(status)
            for key, value in (headers | {"Content-Length": len(body)}).items():
                self.send_header(key, value)
            self.end_headers()
            if self.command == "GET":
                self.wfile.write(body)

        do_HEAD = do_GET

        def log_message(self, *args):
            pass

    def point_at(port):
        address = f"http://127.0.0.1:{port}"
        monkeypatch.setattr(constants, "ENDPOINT", address)
        monkeypatch.setattr(hf_api.api, "endpoint", address)
        template = address + "/{repo_id}/resolve/{revision}/{filename}"
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.commit, server.refused, server.point_at = [], COMMIT, None, point_at
        point_at(server.server_port)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "hub"))
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        monkeypatch.setattr(constants, "HF_HUB_DISABLE_IMPLICIT_TOKEN", True)
        monkeypatch.setenv("ENSEMBLE_GA_OFFLINE", "0")
        monkeypatch.delenv("HF_HUB_OFFLINE", raising=False)
        embedding.load_network.cache_clear()
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_vectors_match_plain_mean_pooling_of_one_text_at_a_time(embedder):
    import torch
    from huggingface_hub import try_to_load_from_cache
    from transformers import AutoModel, AutoTokenizer

    files = Path(try_to_load_from_cache(embedder.name, "config.json", revision=embedder.revision)).parent
    tokenizer, network = AutoTokenizer.from_pretrained(files), AutoModel.from_pretrained(files)
    vectors = embedder.embed(TEXTS)
    assert vectors.dtype == np.float32
    assert vectors.shape == (len(TEXTS), 384)
    for text, vector in zip(TEXTS, vectors, strict=True):
        with torch.no_grad():
            tokens = network(**tokenizer(text, truncation=True, max_length=256, return_tensors="pt"))[0]
        mean = tokens[0].mean(dim=0).numpy()
        np.testing.assert_allclose(vector, mean / np.linalg.norm(mean), atol=1e-5)


def test_paraphrases_are_nearer_than_unrelated_sentences(embedder):
    vectors = embedder.embed(TEXTS[:4])
    similarity = vectors @ vectors.T
    assert min(similarity[0, 1], similarity[2, 3]) > similarity[:2, 2:].max() + 0.2


def test_blank_and_odd_texts(embedder, tmp_path):
    picture = tmp_path / "picture.png"
    picture.touch()
    odd = ["a\0b", "a\ud800b", "a b", "\u200b", "🙂" * 4000, str(picture), "data:image/png;base64,AAAA"]
    vectors = embedder.embed(["", " \t\n\u3000", "\0", *odd])
    assert not vectors[:3].any()
    np.testing.assert_allclose(np.linalg.norm(vectors[3:], axis=1), 1, atol=1e-5)
    np.testing.assert_array_equal(vectors[3:5], vectors[[5, 5]])
    assert embedder.embed([]).shape == (0, 384)


def test_each_distinct_text_is_embedded_once_with_progress(embedder, batches):
    texts, told = [f"item {number % 100}" for number in range(300)], []
    vectors = embedder.embed([*texts, ""], lambda *progress: told.append(progress))
    assert sorted(text for batch in batches for text in batch) == sorted(set(texts))
    assert told == [(0, 100), (64, 100), (100, 100)]
    np.testing.assert_array_equal(vectors[:100], vectors[200:300])

    expected = vectors[:300][::-1].copy()
    vectors[:] = 0  # the caller's to change
    batches.clear()
    again = embedder.embed([*texts[::-1], "new"], lambda *progress: told.append(progress))
    np.testing.assert_array_equal(again[:300], expected)
    assert batches == [["new"]]
    assert told[3:] == [(100, 101), (101, 101)]


def test_batches_are_of_like_length_and_bounded(folder, batches):
    lengths = np.random.default_rng(0).permutation(1000)[:100] + 1
    embedder = SentenceEmbedder.resolve(folder)
    batches.clear()
    embedder.embed(["x" * length for length in lengths])
    assert [len(text) for batch in batches for text in batch] == sorted(lengths, reverse=True)
    assert max(len(batch) * min(len(batch[0]), 512) for batch in batches) <= 8192


def test_the_cache_keeps_to_its_size_and_drops_the_least_recently_used(folder, batches, monkeypatch):
    embedder = SentenceEmbedder.resolve(folder)
    monkeypatch.setattr(embedding, "CACHE_BYTES", 1000)  # three vectors, with their keys
    for text in "abcad":
        embedder.embed([text])
    batches.clear()
    embedder.embed(list("abcd"))
    assert batches == [["b"]]


def test_threads_get_what_one_thread_gets(folder):
    embedder = SentenceEmbedder.resolve(folder)
    jobs = [[f"{text} {number % 3}" for text in TEXTS[:6]] for number in range(8)]
    expected = list(map(embedder.embed, jobs))
    forget()
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_allclose(list(pool.map(embedder.embed, jobs)), expected, atol=1e-5)
    assert embedding.load_network.cache_info().misses == 1


def test_only_the_name_revision_and_size_are_stored(embedder, minilm):
    embedder.embed(TEXTS[:1])
    assert re.fullmatch("[0-9a-f]{40}", embedder.revision)
    assert embedder.to_dict() == {"name": minilm, "revision": embedder.revision, "n_dimensions": 384}
    assert SentenceEmbedder.from_dict(embedder.to_dict()) == embedder
    assert len(pickle.dumps(embedder)) < 300
    assert SentenceEmbedder.resolve(f"{minilm}@{embedder.revision}") == embedder


def test_the_callers_torch_settings_do_not_change_the_vectors(folder, small_model):
    import torch

    torch.set_default_dtype(torch.float64)
    try:
        with torch.autocast("cpu"), torch.device("meta"), torch.inference_mode():
            vectors = SentenceEmbedder.resolve(folder).embed(TEXTS)
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)
    np.testing.assert_allclose(vectors, small_model[1], atol=1e-5)


FIRST_USE = """
import logging, os, random, sys, warnings
from ensemble_ga.text.embedding import SentenceEmbedder
assert not {"torch", "transformers", "sentence_transformers", "huggingface_hub"} & set(sys.modules)
import numpy, sklearn, torch

def state():
    return [
        random.getstate(), numpy.random.get_state()[1].tolist(), torch.get_rng_state().tolist(),
        torch.get_num_threads(), torch.is_grad_enabled(), dict(os.environ), list(warnings.filters),
        logging.root.level, list(logging.root.handlers), logging.getLogger("sentence_transformers").level,
    ]

before = state()
for name in sys.argv[1:]:
    SentenceEmbedder.resolve(name).embed(["one", "two"])
changed = [index for index, (old, new) in enumerate(zip(before, state())) if old != new]
assert not changed, changed
assert {logging.getLogger(name).level for name in ["transformers", "huggingface_hub"]} == {logging.WARNING}
"""


def test_first_use_is_silent_and_leaves_the_process_as_it_was(minilm, folder):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("TORCHINDUCTOR")}
    command = [sys.executable, "-c", FIRST_USE, minilm, folder]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert (done.stderr, done.stdout, done.returncode) == ("", "", 0)


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sentence_transformers", None)
    assert "[text] extra" in refusal("own/model")
    with pytest.raises(InputError, match=r"\[text\] extra"):
        SentenceEmbedder("own/other", COMMIT, 5).embed(["ok"])


def test_a_folder_is_recorded_by_its_absolute_path_and_found_after_a_move(folder, small_model, monkeypatch):
    monkeypatch.chdir(folder.parent)
    embedder = SentenceEmbedder.resolve("model")
    assert (embedder.name, embedder.n_dimensions) == (str(folder), 5)
    moved = folder.rename(folder.with_name("moved"))
    (moved / "README.md").write_text("Notes are no part of the digest.")
    forget()
    with pytest.raises(InputError, match="is missing. Set ENSEMBLE_GA_TEXT_MODEL"):
        embedder.embed(TEXTS)
    monkeypatch.setenv("ENSEMBLE_GA_TEXT_MODEL", os.pathsep.join([str(folder.parent), str(moved)]))
    np.testing.assert_allclose(embedder.embed(TEXTS), small_model[1], atol=1e-5)

    edit(moved / "1_Pooling" / "config.json", pooling_mode="mean")
    forget()
    with pytest.raises(InputError, match="moved are not those of the fit"):
        embedder.embed(TEXTS)


def test_changed_weights_are_another_model(folder, small_model):
    first, weights = SentenceEmbedder.resolve(folder), folder / "model.safetensors"
    with weights.open("r+b") as stream:
        stream.seek(-1200, os.SEEK_END)
        stream.write(np.linspace(-1, 1, 300, dtype=np.float32).tobytes())
    np.testing.assert_allclose(first.embed(TEXTS), small_model[1], atol=1e-5)  # it is loaded already
    second = SentenceEmbedder.resolve(folder)
    assert second.revision != first.revision
    assert not np.allclose(second.embed(TEXTS), small_model[1], atol=1e-3)
    forget()
    with pytest.raises(InputError, match="not those of the fit"):
        first.embed(TEXTS)


@pytest.mark.parametrize("name", ["", "model", "./gone", "a/b/c", "~nobody-here/x", "x" * 300, Path("a/b")])
def test_a_missing_folder(name):
    assert "There is no folder" in refusal(name)


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("modules.json", None, "not a sentence-embedding model"),
        ("modules.json", "{", "modules.json cannot be read"),
        ("modules.json", "[1]", "not a list of modules"),
        ("modules.json", "[]", "did not load"),
        ("tokenizer.json", None, "no tokenizer.json"),
        ("1_Pooling/config.json", None, "no 1_Pooling/config.json"),
        ("model.safetensors", "cut short", "did not load"),
        ("config_sentence_transformers.json", '{"model_type": "CrossEncoder"}', "it is a CrossEncoder"),
    ],
)
def test_a_damaged_folder(folder, file, content, cause):
    (folder / file).write_text(content) if content else (folder / file).unlink()
    assert cause in refusal(folder)


def test_missing_weights_are_not_made_up(folder):
    from safetensors.numpy import load_file, save_file

    weights = {key: value.copy() for key, value in load_file(folder / "model.safetensors").items()}
    save_file({k: v for k, v in weights.items() if "pooler" not in k}, folder / "model.safetensors")
    assert SentenceEmbedder.resolve(folder).n_dimensions == 5  # BERT's own pooler is never used
    save_file({k: v for k, v in weights.items() if "word_emb" not in k}, folder / "model.safetensors")
    assert "weights are missing" in refusal(folder)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"type": "custom.Pooling"}, "only standard modules"),
        ({"type": "sentence_transformers.models.Router"}, "only standard modules"),
        ({"path": "../other"}, "not in a folder of its own"),
    ],
)
def test_only_standard_modules_are_loaded(folder, change, cause):
    modules = json.loads((folder / "modules.json").read_text())
    modules[1] |= change
    (folder / "modules.json").write_text(json.dumps(modules))
    assert cause in refusal(folder)


@pytest.mark.parametrize(
    ("file", "settings"),
    [
        ("config.json", {"auto_map": {"AutoModel": "custom.Model"}}),
        ("config.json", {"attn_implementation": "own/kernel"}),
        ("config.json", {"transformers_weights": "adapter_model.bin"}),
        ("tokenizer_config.json", {"auto_map": {"AutoTokenizer": ["custom.Tokenizer", None]}}),
        ("sentence_bert_config.json", {"tokenizer_name_or_path": "own/other"}),
        ("sentence_bert_config.json", {"model_args": {"use_kernels": True}}),
        ("adapter_config.json", {"base_model_name_or_path": "own/other"}),
        ("2_Dense/config.json", {"activation_function": "custom.Activation"}),
    ],
)
def test_settings_that_call_for_other_code_or_files_are_refused(folder, file, settings):
    edit(folder / file, **settings)
    assert f"in its {file} calls for other code or files" in refusal(folder)


@pytest.mark.parametrize("subfolder", ["", "2_Dense"])
def test_pickled_weights_are_refused(folder, subfolder):
    import torch
    from safetensors.torch import load_file

    place = folder / subfolder
    weights = load_file(place / "model.safetensors")
    torch.save(weights, place / "pytorch_model.bin")
    (place / "model.safetensors").unlink()
    assert "pickled ones are never loaded" in refusal(folder)
    edit(place / "model.safetensors.index.json", weight_map=dict.fromkeys(weights, "pytorch_model.bin"))
    assert "pickled ones are never loaded" in refusal(folder)


def test_a_stored_record_must_be_exact(folder):
    with pytest.raises(InputError, match="no exact revision"):
        SentenceEmbedder("own/model", "main", 5).embed(["ok"])
    with pytest.raises(InputError, match="gives 5 dimensions, but 6"):
        SentenceEmbedder(str(folder), SentenceEmbedder.resolve(folder).revision, 6).embed(["ok"])


def test_only_needed_files_are_downloaded_and_only_once(hub, folder, small_model, capfd):
    needed = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    (folder / "onnx").mkdir()
    for file in ["pytorch_model.bin", "train.py", "README.md", "onnx/model.onnx", "onnx/config.json"]:
        (folder / file).write_text("not needed")
    embedder = SentenceEmbedder.resolve("own/model")
    assert embedder == SentenceEmbedder("own/model", COMMIT, 5)
    assert {path.split("/", 5)[5] for path in hub.asked if "/resolve/" in path} == needed
    assert capfd.readouterr() == ("", "")

    hub.asked.clear()
    forget()
    np.testing.assert_allclose(embedder.embed(TEXTS), small_model[1], atol=1e-5)
    assert SentenceEmbedder.resolve("own/model") == embedder
    assert not hub.asked


def test_a_saved_model_keeps_to_its_revision(hub, folder, small_model):
    saved = SentenceEmbedder("own/model", COMMIT, 5)
    np.testing.assert_allclose(saved.embed(TEXTS), small_model[1], atol=1e-5)
    assert not any("/main" in path for path in hub.asked)

    hub.commit = "cd" * 20
    edit(folder / "1_Pooling" / "config.json", pooling_mode="mean")
    forget()
    newer = SentenceEmbedder.resolve("own/model")
    assert newer.revision == hub.commit
    assert not np.allclose(newer.embed(TEXTS), small_model[1], atol=1e-3)
    np.testing.assert_allclose(saved.embed(TEXTS), small_model[1], atol=1e-5)


def test_an_interrupted_download_is_finished_later(hub, small_model):
    hub.refused = "model.safetensors"
    assert "the download failed" in refusal("own/model")
    hub.refused = None
    np.testing.assert_allclose(SentenceEmbedder.resolve("own/model").embed(TEXTS), small_model[1], atol=1e-5)


def test_what_is_no_usable_model_is_refused_before_its_weights_are_fetched(hub, folder):
    assert "no such model on Hugging Face" in refusal("own/other")
    assert "no revision v2" in refusal("own/model@v2")
    assert "is not a revision" in refusal("own/model@../x")
    edit(folder / "config.json", auto_map={"AutoModel": "custom.Model"})
    assert "calls for other code" in refusal("own/model")
    (folder / "modules.json").unlink()
    assert "not a sentence-embedding model" in refusal("own/model")
    assert not any(path.endswith("safetensors") for path in hub.asked)


@pytest.mark.parametrize("variable", ["ENSEMBLE_GA_OFFLINE", "HF_HUB_OFFLINE"])
def test_offline_the_error_says_what_to_fetch(hub, monkeypatch, variable):
    monkeypatch.setenv(variable, "1")
    with pytest.raises(InputError, match=f"{variable} is set.*hf download own/model --revision {COMMIT}"):
        SentenceEmbedder("own/model", COMMIT, 5).embed(["ok"])
    assert not hub.asked


def test_the_advised_download_leaves_out_no_kind_of_file(hub, monkeypatch):
    from huggingface_hub.utils import filter_repo_objects

    monkeypatch.setenv("ENSEMBLE_GA_OFFLINE", "1")
    patterns = re.findall(r'--include "(.+?)"', refusal("own/model"))
    needed = ["bpe.codes", "chat_template.jinja", "spiece.model", "vocab.txt", "2_Dense/model.safetensors"]
    assert list(filter_repo_objects([*needed, "pytorch_model.bin"], allow_patterns=patterns)) == needed


def test_without_a_connection_the_error_comes_at_once(hub, monkeypatch):
    monkeypatch.setattr("time.sleep", lambda seconds: seconds < 0.5 or pytest.fail("it waited to retry"))
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        hub.point_at(not_listening.getsockname()[1])
        assert "hf download own/model --revision main" in refusal("own/model")
