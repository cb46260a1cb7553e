"""The page's section on why rows got their answers."""

import warnings

import numpy as np
from scipy.special import expit

from ensemble_ga import plots
from ensemble_ga.assessment import Assessment
from ensemble_ga.columns.messages import TableWarning, quote
from ensemble_ga.explain import Explanation
from ensemble_ga.explain.wording import value_in_words
from ensemble_ga.report.page import Block, Section, Tested, draw_chart
from ensemble_ga.task.inputs import take_rows
from ensemble_ga.utils.sampling import sample_rows

_TITLE = "Why rows get their answers"
_MOST_ROWS, _MOST_CELLS, _MOST_COLUMNS = 200, 4_000, 200  # so that the page takes seconds
_TOLERANCE = 0.1
_IN_SUMMARY, _IN_WATERFALL = 12, 8


def section(tested: Tested, found: Assessment) -> Section:
    n_rows, n_columns = tested.X.shape
    if n_columns > _MOST_COLUMNS:
        return Section(_TITLE, [f"With over {_MOST_COLUMNS} columns this is left to predict --reasons."])
    rows = take_rows(tested.X, sample_rows(n_rows, min(_MOST_ROWS, _MOST_CELLS // n_columns)))
    with warnings.catch_warnings(action="ignore", category=TableWarning):  # the test rows gave them
        why = tested.model.explain(rows, tolerance=_TOLERANCE)

    caption = (
        f"A dot for each of {len(why.values):,} test rows, coloured by the row's value in the column. "
        "A category, a text or a missing value is grey."
    )
    height = 1.0 + 0.3 * max(min(n_columns, _IN_SUMMARY), 4)
    blocks: list[Block] = [
        "Each row's answer is shared out among its columns (Shapley values), starting from a base: the mean "
        "answer for rows of typical values. This shows what moves the model, not what causes the outcome."
        + ("" if why.label is None else " Log odds of 0 are a probability of 50%; -2 is 12%, and 2 is 88%."),
        draw_chart(caption, lambda ax: plots.plot_reasons(why, n_columns=_IN_SUMMARY, ax=ax), height=height),
    ]
    ranked = np.argsort(why.output.to_numpy(), kind="stable")
    examples = {ranked[len(ranked) // 2]: "The median", ranked[0]: "The lowest", ranked[-1]: "The highest"}
    for row in sorted(examples, key=lambda row: -why.output.iloc[row]):
        blocks.append(
            draw_chart(
                f"{examples[row]} of those rows: {_answer(why, row)}.",
                lambda row, ax: plots.plot_waterfall(why, row, n_columns=_IN_WATERFALL, ax=ax),
                row,
                height=height,
            )
        )
    return Section(_TITLE, blocks)


def _answer(why: Explanation, row: int) -> str:
    if why.label is None:
        return f"the prediction is {value_in_words(why.output.iloc[row])}"
    answer = why.prediction.iloc[row]
    label = answer if why.label is why.prediction else why.label
    chance = expit(why.output.iloc[row])
    percent = "over 99.9%" if chance > 0.999 else "under 0.1%" if chance < 0.001 else f"{chance:.1%}"
    return f"the answer is {quote(str(answer))}, and the probability of {quote(str(label))} is {percent}"
