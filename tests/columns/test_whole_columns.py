"""What only a whole column, or training, can say of a value: from a file and in a frame."""

import io
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ensemble_ga import GAWeightedRegressor, read_table
from ensemble_ga.columns.schema import Schema
from ensemble_ga.columns.spelling import Spelling
from ensemble_ga.data import TableWarning

pytestmark = pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")


def frame_of(values):
    return pd.DataFrame({"x": values, "other": "a"})


def file_of(values):
    return io.StringIO(frame_of(values).to_csv(index=False))


def from_frames(training, new):
    return Schema.from_list(Schema.learn(frame_of(training)).to_list(), True).read(frame_of(new))


def from_files(training, new):
    schema = Schema.from_list(Schema.learn(read_table(file_of(training))).to_list(), True)
    model = SimpleNamespace(schema_=schema, metadata_={}, feature_names_in_=schema.labels)
    return schema.read(read_table(file_of(new), like=model))


@pytest.fixture(params=[from_frames, from_files])
def numbers(request):
    return lambda training, new=None: request.param(training, training if new is None else new).numbers[:, 0]


def days(moments):
    return np.asarray((moments - pd.Timestamp(0)) / pd.Timedelta(days=1))


POINTS = np.arange(5, 26).repeat(2)
PERCENTAGES = [f"{points}%" for points in POINTS]


@pytest.mark.parametrize(
    ("training", "new", "values"),
    [
        (PERCENTAGES, [6.5], [0.065]),
        (PERCENTAGES, ["6.5", "0", "30"], [0.065, 0, 0.3]),
        (PERCENTAGES, [0.065, 0.3], [0.065, 0.3]),
        (PERCENTAGES, ["40%"], [0.4]),
        (POINTS, ["6.5%"], [6.5]),
        (np.linspace(0, 100, 500), ["50%"], [50]),
        (POINTS / 100, ["6.5%"], [0.065]),
        (POINTS / 10, ["120%"], [1.2]),
    ],
)
def test_a_percent_sign_on_one_side_gives_the_reading_in_the_training_range(numbers, training, new, values):
    np.testing.assert_allclose(numbers(training, new), values)


def test_a_percentage_that_fits_both_ways_is_refused(numbers):
    with pytest.raises(ValueError, match="'0.5' could be out by 100"):
        numbers([f"{tenths / 10}%" for tenths in range(1, 900)], ["0.5"])


def test_a_tick_box_takes_zero_for_unticked(numbers):
    np.testing.assert_array_equal(numbers([1, None] * 5, [0, 1, None]), [np.nan, 1, np.nan])
    np.testing.assert_array_equal(numbers([1, 2, None] * 5, [0, 1]), [0, 1])
    schema = Schema.learn(np.array([[1], [np.nan]]))
    np.testing.assert_array_equal(schema.read(np.array([[0.0], [1]])).numbers[:, 0], [np.nan, 1])


@pytest.mark.parametrize("read", [from_frames, from_files])
@pytest.mark.parametrize(("tick", "no"), [("x", "0"), ("Yes", "No"), (True, False)])
def test_a_tick_box_in_words_takes_no_for_unticked(read, tick, no):
    ticked, unticked, blank = read([tick, None] * 5, [tick, no, None]).codes[:, 0]
    assert ticked != unticked == blank


def test_a_declared_no_is_not_a_blank():
    answers = pd.Categorical(["yes", None] * 5 + ["no"])
    _, blank, no = from_frames(answers[:-1], answers[-3:]).codes[:, 0]
    assert blank != no


MONTHS, DAYS = pd.date_range("2015", periods=40, freq="MS"), pd.date_range("2021-01-14", periods=400)
SHUFFLED = DAYS[np.random.default_rng(0).permutation(len(DAYS))]


@pytest.mark.parametrize(
    ("moments", "form"),
    [
        *((MONTHS, form) for form in ["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m-%d-%y", "%y-%m-%d"]),
        (MONTHS[:12], "%d/%m/%Y"),
        (MONTHS[::-3], "%d/%m/%Y"),
        (MONTHS[np.random.default_rng(0).permutation(40)].repeat(2), "%d-%m-%Y"),
        (pd.date_range("2015-01-01", "2015-01-12", freq="6h"), "%m/%d/%Y %H:%M"),
        *((DAYS, form) for form in ["%y-%m-%d", "%y/%m/%d", "%y.%m.%d", "%d-%m-%y", "%m/%d/%y"]),
        *((SHUFFLED, form) for form in ["%y-%m-%d", "%d-%m-%y"]),
        (pd.date_range("2020-10-05", periods=60, freq="7D"), "%G-%V"),
        (DAYS[:30], "%y-%m-%d"),
        (pd.date_range("1999-06-01", periods=60, freq="W"), "%y-%m-%d"),
        *((pd.date_range("1999", periods=60, freq="MS"), form) for form in ["%m-%y", "%m/%y", "%y-%m"]),
        (pd.date_range("2000", periods=200, freq="MS"), "%m-%y"),
    ],
)
def test_dates_are_read_in_the_order_that_makes_them_run(numbers, moments, form):
    texts = moments.strftime(form)
    np.testing.assert_array_equal(numbers(texts), days(moments))
    np.testing.assert_array_equal(numbers(texts, texts[-1:]), days(moments[-1:]))


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["01/02/2024", "01/03/2024"], "1 February 2024 or 2 January 2024.*(--day-first|dayfirst)"),
        (DAYS[:6].strftime("%y-%m-%d"), "could have its year first or last"),
    ],
)
def test_dates_that_run_either_way_are_refused(numbers, texts, message):
    with pytest.raises(ValueError, match=message):
        numbers(texts)


def test_days_without_a_year_are_no_months():
    assert read_table(file_of(DAYS.strftime("%m/%d")))["x"].dtype == "category"


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_days_and_months_that_a_spreadsheet_swapped_are_swapped_back(form):
    cells = [day.replace(day=day.month, month=day.day) if day.day <= 12 else f"{day:{form}}" for day in DAYS]
    book = io.BytesIO()
    frame_of(cells).to_excel(book, index=False)
    with pytest.warns(TableWarning, match="swapped back"):
        assert list(read_table(io.BytesIO(book.getvalue()))["x"]) == list(DAYS)
    with pytest.warns(TableWarning, match="swapped back"):
        np.testing.assert_array_equal(from_frames(cells, cells).numbers[:, 0], days(DAYS))


def test_two_sound_forms_in_one_column_are_not_swapped(numbers):
    texts = [f"{day:%Y-%m-%d}" if day.day <= 12 else f"{day:%d/%m/%Y}" for day in DAYS[18:46]]
    np.testing.assert_array_equal(numbers(texts), days(DAYS[18:46]))


NINE = DAYS + pd.Timedelta(hours=9)
PARIS, NEW_YORK = NINE.tz_localize("Europe/Paris"), NINE.tz_localize("America/New_York")


@pytest.mark.parametrize(
    ("training", "new"),
    [
        (PARIS, NINE),
        (NINE, PARIS),
        (PARIS.astype(str), PARIS),
        (PARIS[:30].astype(str), PARIS.astype(str)),
        (NEW_YORK.strftime("%a %b %d %H:%M:%S %Z %Y"),) * 2,
        (NINE.strftime("%Y-%m-%d %H:%M Europe/Paris"),) * 2,
        (PARIS.astype(str), [*PARIS[:100].astype(str), *NINE[100:].astype(str)]),
        (NINE.tz_localize("UTC"), NINE.tz_localize("UTC").tz_convert("Europe/Paris")),
        (NINE.tz_localize("Asia/Tokyo").astype(str), NINE.tz_localize("Asia/Tokyo").tz_convert("UTC")),
    ],
)
def test_times_are_on_the_local_clock_of_training(numbers, training, new):
    np.testing.assert_array_equal(numbers(training, new), days(NINE))


def test_a_named_zone_converts_any_other():
    new = PARIS.tz_convert("UTC")
    np.testing.assert_array_equal(from_frames(PARIS, new).numbers[:, 0], days(NINE))
    schema = Schema.learn(read_table(io.BytesIO(frame_of(PARIS).to_parquet())))
    np.testing.assert_array_equal(schema.read(frame_of(new.astype(str))).numbers[:, 0], days(NINE))


def test_offsets_alone_cannot_convert_another_zone(numbers):
    with pytest.raises(ValueError, match=r"another zone.*UTC\+1 or UTC\+2"):
        numbers(PARIS.astype(str), PARIS.tz_convert("UTC"))


@pytest.mark.parametrize("new", [PARIS, PARIS.astype(str)])
def test_a_field_stored_without_a_revision_reads_utc(new):
    date, other = Schema.learn(frame_of(NINE)).fields
    schema = Schema((replace(date, spelling=Spelling.from_dict({"latest_year": 2046})), other))
    np.testing.assert_array_equal(schema.read(frame_of(new)).numbers[:, 0], days(PARIS.tz_convert(None)))


def test_a_frame_whose_dates_turn_into_something_else_is_refused():
    with pytest.raises(ValueError, match="held dates in training, but now holds '45000'"):
        from_frames(DAYS.strftime("%Y-%m-%d"), [45_000, 45_001, 45_002])


def test_the_graph_reads_periods_codes_and_ticks_as_python_does(tmp_path):
    runtime, onnx = pytest.importorskip("onnxruntime"), pytest.importorskip("onnx")
    weeks = pd.date_range("2020-01-06", periods=60, freq="7D").strftime("%G%V").astype(float)
    months = pd.date_range("2015", periods=60, freq="MS", tz="Europe/Paris")
    X = pd.DataFrame({"week": weeks, "month": months, "tick": [1, np.nan] * 30})
    model = GAWeightedRegressor(preset="paper", n_networks=2, epochs=3, time_column="week", random_state=0)
    model.fit(X, np.arange(60.0) % 12).export_onnx(tmp_path / "model.onnx")
    ends = pd.date_range("2015", periods=60, freq="ME")
    inputs = {"week": weeks.to_numpy(), "month": days(ends), "tick": np.array([1.0, 0] * 30)}
    found = runtime.InferenceSession(tmp_path / "model.onnx").run(None, inputs)[0]
    np.testing.assert_allclose(found, model.predict(X), rtol=1e-5)
    np.testing.assert_allclose(model.predict(pd.DataFrame(inputs | {"month": ends})), model.predict(X))
    assert "local clock (Europe/Paris)" in onnx.load(tmp_path / "model.onnx").graph.input[1].doc_string
