"""The page's section on which rows to flag: the rule's outcome, gains and lift."""

import math

import numpy as np

from ensemble_ga.assessment import Assessment
from ensemble_ga.assessment.decision import Decision, show_money
from ensemble_ga.assessment.gains import Gains
from ensemble_ga.columns.messages import quote
from ensemble_ga.plots._gains import plot_costs, plot_gains, plot_lift
from ensemble_ga.report.page import Block, Section, Tested, draw_chart
from ensemble_ga.report.tables import Table

_SHARES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5)
_RATES = {"recall": "Recall", "precision": "Precision", "share": "Share of rows flagged"}


def section(tested: Tested, found: Assessment) -> Section | None:
    if not (gains := found.gains):
        return None
    blocks: list[Block] = ["The model answers the likelier label. --threshold sets a rule instead."]
    if decision := found.decision:
        blocks = [_outcome_table(decision)]
        if decision.cost:
            caption = (
                "The threshold was set on the training rows, so it need not be at the very lowest point."
            )
            blocks.append(draw_chart(f"Cost on the test rows. {caption}", plot_costs, found))
    caption = (
        f"Cumulative gains. Average precision is {gains.average_precision:.3f}, where "
        f"{gains.base_rate:.3f} is chance and 1 is perfect."
    )
    blocks.append(draw_chart(caption, plot_gains, found))
    caption = f"Lift: how many times more often a flagged row is {quote(str(gains.label))} than any row is."
    blocks += [draw_chart(caption, plot_lift, found), _gains_table(gains)]
    return Section("Which rows to flag", blocks)


def _outcome_table(decision: Decision) -> Table:
    counts = {"Found": decision.n_found, "Missed": decision.n_missed, "False alarms": decision.n_false_alarms}
    rows = [[name, f"{count:,}", ""] for name, count in counts.items()]
    measures = [(_RATES[name], rate, "{:.1%}".format) for name, rate in decision.rates.items()]
    for name, (value, low, high), show in [
        *measures,
        *([("Cost for each row", decision.cost.per_row, show_money)] if decision.cost else []),
    ]:
        interval = "–" if math.isnan(low) else f"{show(low)} to {show(high)}"
        rows.append([name, "–" if math.isnan(value) else show(value), interval])
    title = f"Answering {quote(str(decision.label))} from a probability of {decision.threshold:.3g}"
    return Table("decision", title, ["On the test rows", "Outcome", "95% interval"], rows)


def _gains_table(gains: Gains) -> Table:
    rows = [
        [
            f"{gains.shares[step]:.0%}",
            f"{gains.thresholds[step]:.3f}",
            f"{gains.recall[step]:.1%}",
            f"{gains.lift[step] * gains.base_rate:.1%}",
            f"{gains.lift[step]:.2f}",
        ]
        for step in np.searchsorted(gains.shares, _SHARES)
    ]
    title = f"Flagging the rows that are likeliest to be {quote(str(gains.label))}"
    header = ["Top", "Threshold", "Recall", "Precision", "Lift"]
    return Table("gains", title, header, rows, "predict --top lists such rows.")
