"""A model's record in words, from what `info` gives."""

import json
from collections.abc import Mapping
from typing import Any

from ensemble_ga.columns.messages import counted, listing, quote

_MOST_LISTED = 10


def record_facts(info: Mapping[str, Any]) -> dict[str, str]:
    """By heading."""
    release = f"ensemble-ga {info['version']}" if info["version"] else "an earlier release"
    if info["created"]:
        facts = {"made": f"{info['created'][:16].replace('T', ' ')} UTC, by {release}"}
    else:
        facts = {"made": f"by {release}, which did not record when, from which file, or a test score"}
    what = (
        f"as one of {listing(map(str, info['classes']), _MOST_LISTED)}" if info["classes"] else "as a number"
    )
    unit = f" in {info['target_unit']}" if info["target_unit"] else ""
    facts["predicts"] = f"{quote(info['target']) if info['target'] else 'an unnamed target'}, {what}{unit}"
    if "threshold" in info["options"]:
        facts["answers"] = f"{quote(str(info['pos_label']))} from a probability of {info['threshold']:.4g}"
    for heading, source in zip(("from", "and from"), info["sources"], strict=False):
        digest = f", SHA-256 {source['sha256']}" if source["sha256"] else ""
        facts[heading] = (
            f"{source['file'] or 'a table in Python'}, {counted(source['n_rows'], 'row')}{digest}"
        )
    if info["n_rows"]:
        facts["fitted on"] = counted(info["n_rows"], "row")
    for kind in ("numeric", "categorical", "date", "text"):
        if names := [name for name, found in (info["columns"] or {}).items() if found == kind]:
            facts[f"{len(names):,} {kind}"] = listing(names, _MOST_LISTED, str)
    facts["options"] = show_options(info["options"])
    if info["flags"]:
        facts["flags"] = show_options(info["flags"])
    return facts | _score_facts(info)


def show_options(options: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name}={json.dumps(value, ensure_ascii=False, default=str)}" for name, value in options.items()
    )


def _score_facts(info: Mapping[str, Any]) -> dict[str, str]:
    from ensemble_ga.assessment.scores import score_for

    facts = {}
    if info["oof_score"] is not None:
        score = score_for(info["metric"])
        facts["out of fold"] = f"{score.words} {score.show(info['oof_score'], with_sign=True)}"
    if not (test := info["test"]):
        return facts | (
            {"test": "none was recorded; ensemble-ga evaluate gives one"} if info["created"] else {}
        )
    rows = counted(test["n_rows"], "weighted row" if test["is_weighted"] else "row")
    where = f"of {test['file']}" if test["file"] else "that were held out"
    facts["tested on"] = f"{rows} {where}" + ", before the refit on all rows" * test["refitted"]
    for found in filter(None, (test["metric"], test["accuracy"])):
        score = score_for(found["metric"], found["class_weighted"])
        value, low, high, baseline = (
            "–" if found[key] is None else score.show(found[key], with_sign=True)
            for key in ("value", "low", "high", "guess_value")
        )
        interval = "" if found["withheld"] else f" (95% interval {low} to {high})"
        facts[score.words] = f"{value}{interval}, against a baseline of {baseline} for {found['guess']}"
    return facts
