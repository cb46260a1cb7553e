"""Rows that sum up the others are left out, and rows that only seem to are kept."""

import io

import numpy as np
import pandas as pd
import pytest

from ensemble_ga import read_table
from ensemble_ga.data import TableWarning

pytestmark = pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")

RNG = np.random.default_rng(0)
SALES = pd.DataFrame(
    {
        "firm": ["Shell", "BP", "Eni"] * 20,
        "units": RNG.integers(1, 90, 60),
        "paid": RNG.uniform(100, 900, 60).round(2),
    }
)


def summary(label, statistic, rows=SALES):
    return pd.DataFrame([{"firm": label, **rows[["units", "paid"]].agg(statistic).round(2)}])


def paid(*parts, **writing):
    return read_table(io.StringIO(pd.concat(parts).to_csv(index=False, **writing)))["paid"].tolist()


@pytest.mark.parametrize("writing", [{}, {"sep": ";", "decimal": ","}, {"float_format": "${:,.2f}".format}])
@pytest.mark.parametrize(
    "footer",
    [
        {"Average": "mean"},
        {"Subtotal": "sum"},
        {"Total Sales": "sum"},
        {None: "sum"},
        {None: "mean"},
        {"合計": "sum"},
        {"Moyenne": "mean"},
        {"Summa": "sum", "Medel": "mean"},
        {"Min": "min", "Total": "sum", "Mean": "mean", "Std": "std"},
    ],
    ids=str,
)
def test_last_rows_that_sum_up_the_others_are_left_out(footer, writing):
    with pytest.warns(TableWarning, match="sums up other rows.*row 62.*--skip-footer 0"):
        assert paid(SALES, *map(summary, footer, footer.values()), **writing) == SALES["paid"].tolist()


def test_a_total_needs_no_column_for_its_label():
    with pytest.warns(TableWarning, match="sums up"):
        assert paid(SALES, summary("", "sum"), columns=["units", "paid"]) == SALES["paid"].tolist()
    with pytest.warns(TableWarning, match="sums up"):
        total = summary("", "sum").assign(units="Total")
        assert paid(SALES, total, columns=["units", "paid"]) == SALES["paid"].tolist()


def test_subtotals_go_with_their_total():
    groups = dict(list(SALES.groupby("firm")))
    parts = [part for firm, rows in groups.items() for part in (rows, summary(f"{firm} Total", "sum", rows))]
    with pytest.warns(TableWarning, match="sums up.*row 22"):
        assert paid(*parts, summary("Grand Total", "sum")) == pd.concat(groups)["paid"].tolist()


@pytest.mark.parametrize("earlier", [0, 9])
@pytest.mark.parametrize("name", ["Total", "Average", "Max"])
def test_a_firm_may_be_called_total(name, earlier):
    table = SALES.copy()
    table.loc[[*range(0, 5 * earlier, 5), 59], "firm"] = name
    assert paid(table) == SALES["paid"].tolist()


def test_the_centre_point_of_an_experiment_is_kept():
    runs = [(heat, time, heat / 7 + time) for heat in (150, 250) for time in (10, 90)] * 2 + [(200, 50, 70)]
    assert len(paid(pd.DataFrame(runs, columns=["heat", "time", "paid"]))) == 9
