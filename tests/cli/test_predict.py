import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble_ga import GAWeightedEnsemble, load_model
from ensemble_ga.cli import app
from ensemble_ga.data.files.formats import raw

CODES = {"007": "-1", "7": "+", "12": "=x\x1b"}  # the code alone decides the label
HEADER = "key,code,amount\n"
posix_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's devices and limits")


def run(*arguments, status=0, **options):
    result = CliRunner().invoke(app, list(map(str, arguments)), **options)
    assert result.exit_code == status, (result.output, result.exception)
    return result


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    lines = [f"{label};{code};1.00{row % 3},5" for row in range(20) for code, label in CODES.items()]
    (folder / "train.csv").write_text("\n".join(["label;code;amount", *lines]))
    options = ["--networks=2", "--epochs=40", "--max-evals=200", "--save", folder / "model.ega"]
    run("fit", folder / "train.csv", "--target=label", *options)
    return folder / "model.ega"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_row_out_for_each_row_in(model):
    output = run("predict", model, "-", "--id=KEY", input=HEADER + "01,7,1001\nNA,007,\n=2,12,1001\n").stdout
    assert output == "key,prediction\n01,+\nNA,-1\n'=2,'=x\\x1b\n"


@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx"])
def test_chunks_give_the_models_own_probabilities(model, monkeypatch, ending):
    monkeypatch.setattr(raw, "CHUNK_ROWS", 4)
    Path("new.csv").write_text("amount;key;code\n" + "".join(f"1.00{row};k{row};007\n" for row in range(10)))
    assert (
        "10 predictions"
        in run("predict", model, "new.csv", "--proba", "--id=key", "-o", f"out.{ending}").stderr
    )
    found = {"csv": pd.read_csv, "parquet": pd.read_parquet, "xlsx": pd.read_excel}[ending](f"out.{ending}")
    expected = load_model(model).predict_proba(pd.DataFrame({"code": "007", "amount": range(1000, 1010)}))
    assert list(found)[:4] == ["key", "prediction", "proba_+", "proba_-1"]
    assert list(found["key"]) == [f"k{row}" for row in range(10)]
    np.testing.assert_allclose(found.iloc[:, 2:], expected, atol=1e-6)


def test_an_id_with_a_carriage_return_stays_in_its_row(model):
    pd.DataFrame({"key": ["a\r=1+1", "b"], "code": "7", "amount": 1001}).to_parquet("new.parquet")
    run("predict", model, "new.parquet", "--id=key", "-o", "out.csv")
    assert pd.read_csv("out.csv").to_numpy().tolist() == [["a\r=1+1", "+"], ["b", "+"]]


def test_a_file_without_rows_gives_a_header(model):
    assert run("predict", model, "-", input=HEADER).stdout == "prediction\n"


def test_a_model_trained_without_a_header_expects_none():
    Path("train.txt").write_text("a 1.5 2\nb 8.5 9\n" * 10)
    run("fit", "train.txt", "--no-header", "-t", "1", "--networks=2", "--epochs=40", "--save=model.ega")
    assert run("predict", "model.ega", "-", input="8.5,9\n1.5,2\n").stdout == "prediction\nb\na\n"


def test_a_model_saved_from_python_keeps_its_kind_of_label():
    X = pd.DataFrame({"code": pd.Categorical([7, 12] * 10)})
    GAWeightedEnsemble(n_networks=2, epochs=40, random_state=0).fit(X, [-1, 1] * 10).save("model.ega")
    run("predict", "model.ega", "-", "-o", "out.parquet", input="code\n012\n7.0\n")
    assert pd.read_parquet("out.parquet")["prediction"].tolist() == [1, -1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["new.csv", "-o", "out.csv"], "row 4, column 'amount'"),
        (["new.csv", "-o", "out.json"], "must end in"),
        (["new.csv", "-o", "new.csv"], "would overwrite"),
        (["new.csv", "--id=nothing"], "no column 'nothing'"),
        (["out.csv"], "lacks 2 columns"),
    ],
)
def test_a_mistake_exits_with_2_and_leaves_the_output_alone(model, monkeypatch, arguments, message):
    monkeypatch.setattr(raw, "CHUNK_ROWS", 1)
    Path("new.csv").write_text(HEADER + "a,7,1\nb,7,2\nc,7,oops\n")
    Path("out.csv").write_text("old")
    assert message in run("predict", model, *arguments, status=2).stderr
    assert Path("out.csv").read_text() == "old"
    assert len(list(Path().iterdir())) == 2


@pytest.mark.parametrize("name", ["absent.ega", "new.csv"])
def test_what_is_not_a_model_is_refused(name):
    Path("new.csv").write_text(HEADER)
    assert name in run("predict", name, "new.csv", status=2).stderr


def test_ctrl_c_leaves_the_output_alone(model, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(GAWeightedEnsemble, "predict_proba", interrupt)
    Path("out.csv").write_text("old")
    assert (
        "interrupted"
        in run("predict", model, "-", "-o", "out.csv", input=HEADER + "a,7,1", status=130).stderr
    )
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


@posix_only
@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.xlsx"])
def test_a_full_disk_leaves_the_output_alone(model, name):
    import resource

    Path("new.csv").write_text(HEADER + "".join(f"k{row},7,{row}\n" for row in range(2000)))
    Path(name).write_text("old")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, before[1]))
    try:
        result = run("predict", model, "new.csv", "--proba", "-o", name, status=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert result.stderr == f"Error: {name}: File too large\n"
    assert Path(name).read_text() == "old"
    assert len(list(Path().iterdir())) == 2


def test_a_new_process_writes_utf8_in_any_locale(model):
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "ensemble_ga", "predict", model, "-", "--id=key"]
    done = subprocess.run(
        command, input=f"{HEADER}Zoë,7,1001\n".encode(), env=plain, capture_output=True, check=True
    )
    assert pd.read_csv(io.BytesIO(done.stdout)).to_numpy().tolist() == [["Zoë", "+"]]
