"""Folders that release 0.1.0 wrote, each with one run of `ARGUMENTS`. `paper-2-runs.csv` is its own result.

It read shop.csv otherwise: a row counter was kept, amounts and months were text, and births reached 2068.

Release 0.2.0 wrote the folder `orders`. It left out the reviews of orders.csv, and read the dishes as
categories, the birthdays as months, and the dollars and euros as numbers.

Release 0.3.0 wrote `regions`. It kept the row of averages in regions.csv, left out the temperature and the
class NA, and took two spellings for two classes.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble_ga import __version__
from ensemble_ga.cli import app
from ensemble_ga.data import load_source
from ensemble_ga.study.compare.legacy_reading import as_in_stored_runs
from ensemble_ga.study.folder import read_study
from ensemble_ga.study.versions import library_versions

pytestmark = pytest.mark.usefixtures("blank_charts")
ARGUMENTS = ["shop.csv", "--target=y", "--dataset=iris", "--networks=2", "--epochs=5", "--max-evals=300"]


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("released"), tmp_path / "released"))
    for path in Path().glob("*/study.json"):  # as if only ensemble-ga had been upgraded
        manifest = json.loads(path.read_text())
        [used] = manifest["environments"]
        manifest["environments"] = [{name: library_versions()[name] for name in used}]
        manifest["environments"][0]["ensemble-ga"] = used["ensemble-ga"]
        path.write_text(json.dumps(manifest))


def resume(preset, runs=2, status=0):
    options = [f"--preset={preset}", f"--runs={runs}", f"--out={preset}"]
    result = CliRunner().invoke(app, ["compare", *ARGUMENTS, *options])
    assert result.exit_code == status, result.output
    return result.stderr


def test_a_paper_study_goes_on_to_the_results_that_the_release_gave():
    remarks = resume("paper")
    assert "2 of 4 runs are already stored" in remarks and "Reading shop.csv as release 0.1.0 did" in remarks
    assert "the members of the paper preset changed in 0.3.0" in " ".join(remarks.split())
    ours, released = pd.read_csv("paper/results.csv"), pd.read_csv("paper-2-runs.csv")
    split = ["dataset", "run", "method", "seed", "n_train", "n_test"]
    pd.testing.assert_frame_equal(ours[split], released[split])
    # Only the new run on shop.csv may differ: it has categories that are seen once.
    alike = "dataset == 'iris' or run == 0"
    pd.testing.assert_frame_equal(ours.query(alike), released.query(alike), atol=1e-4)


def test_a_robust_study_says_that_it_mixes_versions_once_it_does():
    assert "mixes" not in resume("robust", runs=1)
    words = f"mixes versions 0.1.0 and {__version__} of ensemble-ga, and the members of the robust preset"
    assert words in resume("robust")
    assert words in Path("robust/report.html").read_text("utf-8")
    assert words in CliRunner().invoke(app, ["report", "robust"]).stderr


def test_a_file_that_has_changed_is_still_refused():
    Path("shop.csv").write_text(Path("shop.csv").read_text().replace("42 CC", "43 CC", 1))
    assert "the data of shop has changed" in resume("paper", status=2)


@pytest.mark.filterwarnings("ignore::ensemble_ga.data.TableWarning")
def test_text_days_and_currencies_are_read_as_the_release_read_them():
    today = load_source("orders.csv", "y")
    assert today.text_columns == ["review", "dish"]
    earlier = as_in_stored_runs(read_study("orders"), today, "orders.csv", {"target": "y"}, print)
    kinds = {name: dtype.kind for name, dtype in earlier.X.dtypes.items()}
    assert kinds == {"dish": "O", "birthday": "M", "paid": "f", "x": "f"}
    assert earlier.text_columns == []


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [([], 0, "Reading orders.csv as release 0.2.0 did"), (["--text=review"], 2, "orders has changed")],
)
def test_a_study_of_a_file_with_text_resumes_unless_the_text_is_asked_for(flags, status, words):
    arguments = ["compare", "orders.csv", "--target=y", *ARGUMENTS[3:], "--runs=2", "--out=orders", *flags]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == status and words in result.stderr, result.output


def test_a_study_resumes_with_the_rows_columns_and_classes_that_it_began_with():
    arguments = ["compare", "regions.csv", "--target=y", *ARGUMENTS[3:], "--runs=2", "--out=regions"]
    assert "as release 0.3.0 did" in CliRunner().invoke(app, arguments).stderr
    results = pd.read_csv("regions/results.csv")
    assert set(results["run"]) == {0, 1}
    assert set(results["n_train"] + results["n_test"]) == {46}
