"""The rows that `ensemble-ga evaluate` tests on, as each model takes them."""

import warnings
from dataclasses import replace
from typing import Any

from ensemble_ga.assessment.later.comparison import check_comparable
from ensemble_ga.cli._console import warn
from ensemble_ga.cli._record import describe_file, format_flags
from ensemble_ga.columns.messages import TableWarning, counted, listing
from ensemble_ga.columns.names import find_column, match_names
from ensemble_ga.data.dataset import Dataset
from ensemble_ga.data.files.formats import open_table
from ensemble_ga.data.files.formats.raw import RawTable
from ensemble_ga.data.files.new_rows import ExpectedColumns, MatchedTable
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.data.files.roles import Roles, find_roles
from ensemble_ga.data.reading import read_labelled
from ensemble_ga.storage.record import FILE_DIGEST, target_name
from ensemble_ga.targets.model import choose_target
from ensemble_ga.utils.errors import InputError

_WITHOUT = {
    "weight": "each row counts once",
    "groups": "the intervals take the rows for independent",
    "by": "there are no subgroups of it",
}


def pair_up(model: Any, other: Any, target: str | None) -> dict[str, list[Any]]:
    """For each target's column, its model and then any other. Of several, `target` chooses one."""
    if hasattr(model, "targets_"):
        chosen = [choose_target(model, target)] if target else list(model.targets_.values())
        names = {id(found): name for name, found in model.targets_.items()}
        by_column = {names[id(found)]: found for found in chosen}
        return {
            name: [found, *([choose_target(other, name)] if other else [])]
            for name, found in by_column.items()
        }
    if hasattr(other, "targets_"):
        other = choose_target(other, target_name(model) or target or "")
    models = [model, other] if other else [model]
    for rival in models[1:]:
        check_comparable(model, rival)
    if not target and len(targets := {*filter(None, map(target_name, models))}) > 1:
        raise InputError(f"The models predict {listing(sorted(targets))}. If those are one, give --target.")
    if not (target := target or next(filter(None, map(target_name, models)), None)):
        raise InputError("The model does not say which column it predicts. Give --target.")
    return {target: models}


def read_for_models(
    file: str, pairs: dict[str, list[Any]], flags: dict[str, Any]
) -> dict[str, list[Dataset]]:
    """The file is opened once, since it may be a stream. The first model's record fills in the flags."""
    model = next(iter(pairs.values()))[0]
    expected, options = ExpectedColumns.of_model(model), ReadOptions(**format_flags(model, file) | flags)
    hints = {
        "expected_names": [*expected.names, *pairs] if expected.named else list(pairs),
        "code_pages": expected.layout.code_pages,
        "header_optional": not expected.layout.has_header,
    }
    with open_table(file, options, whole=True, **hints) as table:
        table = MatchedTable(table, expected, options).raw if expected.named else table  # with names
        absent = [name for name in pairs if not name.isdecimal() and not match_names([name], table.names)]
        if len(absent) == len(pairs):
            raise InputError(
                f"{table.source} has no column {listing(absent)}, and evaluate needs the true values. "
                f"If they are in one of {listing(table.names)}, give --target. Without any, use predict."
            )
        if absent:
            warn(f"{table.source} has no column {listing(absent)}, so only the other targets are assessed.")
        digest = describe_file(file)["sha256"]
        return {
            name: _read_target(table, models, name, options, flags, digest)
            for name, models in pairs.items()
            if name not in absent
        }


def _read_target(
    table: RawTable,
    models: list[Any],
    target: str,
    options: ReadOptions,
    flags: dict[str, Any],
    digest: str | None,
) -> list[Dataset]:
    model, target = models[0], find_column(target, table.names, table.source, "--target")
    roles = find_roles(
        replace(options, **_recorded_roles(model, table, flags)), table.names, target, table.source
    )
    rows = [_read(table, model, target, roles, options)]
    with warnings.catch_warnings(action="ignore", category=TableWarning):  # they would not say whose
        rows += [_read(table, other, target, roles, options) for other in models[1:]]
    if len({len(part.y) for part in rows}) > 1:
        raise InputError(
            f"The models disagree on which rows of {table.source} have a label, so cannot be compared."
        )
    for part in rows:
        part.X.attrs[FILE_DIGEST] = digest
    _warn_of_new_rows(model, rows[0], table.source)
    if (by := rows[0].by) is not None:  # codes that the fit was told are categories get no bands
        codes = match_names(model.record_.get("flags", {}).get("categorical", []), list(by)).values()
        rows[0] = replace(rows[0], by=by.astype(dict.fromkeys(codes, "category")))
    return rows


def _warn_of_new_rows(model: Any, rows: Dataset, source: str) -> None:
    model.drift_monitor().add(rows.X).warn(source)
    if hasattr(model, "classes_") and (
        unseen := sorted(set(rows.y.unique()) - set(map(str, model.classes_)))
    ):
        warn(f"{source}: the model has no class {listing(unseen, 5)}, so those rows count as errors.")
    if (axis := model.time_axis_) and (n_early := int((axis.read(rows.X) < axis.end).sum())):
        warn(
            f"{source} has {counted(n_early, 'row')} from before {axis.show(axis.end)}, where training ends, "
            "so the scores are not those of the future."
        )


def _recorded_roles(model: Any, table: RawTable, flags: dict[str, Any]) -> dict[str, Any]:
    """Those of the fit that no flag replaces, and that this file has."""
    roles: dict[str, Any] = {}
    for role, without in _WITHOUT.items():
        if role in flags or not (recorded := model.record_.get("flags", {}).get(role)):
            continue
        found = match_names(names := recorded if role == "by" else [recorded], table.names)
        if absent := [name for name in names if name not in found]:
            warn(f"{table.source} lacks {listing(absent)}, the --{role} of the fit, so {without}.")
        roles[role] = list(found.values()) if role == "by" else found.get(recorded)
    return roles


def _read(table: RawTable, model: Any, target: str, roles: Roles, options: ReadOptions) -> Dataset:
    expected = ExpectedColumns.of_model(model)
    classes = [str(label) for label in model.classes_] if hasattr(model, "classes_") else None
    if expected.named:
        return read_labelled(table, expected, target, classes, roles, options)
    names, fields = (
        [name for name in table.names if name not in (target, roles.weight, roles.groups)],
        expected.schema.fields,
    )
    if len(names) != len(fields):
        raise InputError(
            f"The model was fitted without column names, so it needs exactly its "
            f"{counted(len(fields), 'column')} in order, beside the target; {table.source} has {len(names)}."
        )
    named = tuple(replace(field, name=name) for field, name in zip(fields, names, strict=True))
    expected = replace(expected, schema=replace(expected.schema, fields=named), named=True)
    rows = read_labelled(table, expected, target, classes, roles, options)
    return replace(rows, X=rows.X.set_axis(range(len(names)), axis=1))
