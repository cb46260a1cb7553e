"""The two ends of the graph: a table's columns going in, and the answer coming out."""

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ensemble_ga.columns.date_codes import SECONDS_A_DAY
from ensemble_ga.columns.levels import UNKNOWN
from ensemble_ga.columns.messages import quote
from ensemble_ga.columns.notations import CATEGORICAL, DATE, NUMERIC, TEXT
from ensemble_ga.columns.schema import Field, TypedRows
from ensemble_ga.columns.spelling import Spelling
from ensemble_ga.columns.zones import describe_clock
from ensemble_ga.ensemble.classes import ClassHead
from ensemble_ga.ensemble.fitted import FittedEnsemble, Head
from ensemble_ga.ensemble.numbers import NumberHead
from ensemble_ga.export import steps  # noqa: F401  (it registers them)
from ensemble_ga.export.batches import common_length, in_batches
from ensemble_ga.export.graph import Graph
from ensemble_ga.export.symbols import Symbol, node
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.utils.arrays import look_up
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.files import atomic_path

_DESCRIPTIONS = {
    NUMERIC: "{number}; NaN if missing.",
    DATE: "Days since 1970 {clock}; NaN if missing.",
    CATEGORICAL: "A category; the empty text if missing.",
    TEXT: "Free text, as it is; the empty text if missing.",
}


def write_onnx(
    path: str | os.PathLike[str],
    ensembles: Mapping[str, FittedEnsemble],
    coverage: float | None,
    record: Mapping[str, Any],
) -> None:
    """Each ensemble is under the prefix of its outputs' names. With a `coverage`, numbers get intervals."""
    encoders = {prefix: _exportable_encoder(ensemble) for prefix, ensemble in ensembles.items()}
    outputs = [
        prefix + name for prefix, ensemble in ensembles.items() for name in _output_names(ensemble, coverage)
    ]
    if len(set(outputs)) < len(outputs):
        raise InputError("The targets' names would give two outputs of the graph one name. Rename a target.")
    by_column = list(zip(*(encoder.schema.fields for encoder in encoders.values()), strict=True))
    used = {position: _shared_field(fields) for position, fields in enumerate(by_column)}
    used_fields = {position: field for position, field in used.items() if field}
    names = _input_names(list(used_fields.values()), outputs)
    graph, properties = Graph([*names, *outputs]), {"record": json.dumps(record)}
    columns = {
        position: _input(graph, field, name)
        for (position, field), name in zip(used_fields.items(), names, strict=True)
    }
    n_rows, results = common_length(list(columns.values())), []
    for prefix, ensemble in ensembles.items():
        results += _results(ensemble, encoders[prefix], columns, n_rows, coverage)
        properties |= {prefix + name: value for name, value in _properties(ensemble.head).items()}
    for name, result in zip(outputs, results, strict=True):
        graph.add_output(name, result.name, result.dtype, result.shape[1:])
    with atomic_path(path) as scratch:
        scratch.write_bytes(graph.model(properties).SerializeToString())


def _exportable_encoder(ensemble: FittedEnsemble) -> Encoder:
    if not isinstance(encoder := ensemble.members.preprocessor, Encoder):
        raise InputError(
            "A model with your own estimators cannot be exported, since only they know what they do with "
            "a table. Convert each with skl2onnx and combine them by `weights_`, or use a preset."
        )
    for member in ensemble.without_idle_members().members.members:
        if not member.core.exports:
            raise InputError(f"Members of the family {member.family!r} cannot be exported.")
    encoder.text.prepare_export()
    if not len(encoder.varying) + len(encoder.indicator_means) + encoder.text.n_scores:
        raise InputError("No column varied in training, so the model has no input to export.")
    return encoder


def _shared_field(of_targets: Sequence[Field]) -> Field | None:
    """One column, as the targets that use it have it."""
    fields = [field for field in of_targets if not field.empty]
    if len({CATEGORICAL if field.kind == TEXT else field.kind for field in fields}) > 1:
        raise InputError(f"The targets take {quote(fields[0].name)} for different kinds. Give it a dtype.")
    return fields[0] if fields else None


def _output_names(ensemble: FittedEnsemble, coverage: float | None) -> list[str]:
    if isinstance(ensemble.head, NumberHead):
        return list(ensemble.head.output_columns(coverage))
    return ["prediction", "probabilities"]


def _results(
    ensemble: FittedEnsemble,
    encoder: Encoder,
    columns: Mapping[int, Symbol],
    n_rows: Symbol,
    coverage: float | None,
) -> list[Any]:
    fields, head = (
        {at: field for at, field in enumerate(encoder.schema.fields) if not field.empty},
        ensemble.head,
    )

    def answer_batch(numbers: Symbol, codes: Symbol, *texts: Any) -> Any:
        joined = np.concatenate([text[:, None] for text in texts], axis=1) if texts else codes[:, :0]
        predicted = ensemble.predict_batch(rows := encoder.encode(TypedRows(numbers, codes, joined)))
        return head.outputs(rows, predicted, coverage) if isinstance(head, NumberHead) else predicted

    found = in_batches(answer_batch, _typed(list(fields.values()), [columns[at] for at in fields]), n_rows)
    if isinstance(head, NumberHead):
        return [found[:, columns] for columns in head.output_columns(coverage).values()]
    assert isinstance(head, ClassHead)
    return [look_up(head.decide(found), _labels(head.classes)), found]


def _properties(head: Head) -> dict[str, str]:
    if not isinstance(head, ClassHead):
        levels = head.attributes().get("quantiles_")
        return {} if levels is None else {"quantiles": json.dumps(levels.tolist())}
    labels = _labels(head.classes).tolist()
    properties = {"classes": json.dumps(labels)}
    if head.rule:
        properties["pos_label"] = json.dumps(labels[head.positive])
        properties |= {"threshold": json.dumps(head.threshold), "threshold_rule": str(head.rule)}
    return properties


def _input_names(fields: Sequence[Field], outputs: Sequence[str]) -> list[str]:
    """The columns' own, but a graph's names must differ from one another and cannot be empty."""
    names: list[str] = []
    taken = {"", *outputs, *(field.name for field in fields)}
    for field in fields:
        name = field.name
        if not name or name in outputs or name in names:
            while name in taken:
                name += "_"
            taken.add(name)
            warnings.warn(f"The column {quote(field.name)} is the input {quote(name)} in ONNX.", stacklevel=5)
        names.append(name)
    return names


def _input(graph: Graph, field: Field, name: str) -> Symbol:
    column = Symbol(graph, name, np.zeros(1, str if field.kind in (CATEGORICAL, TEXT) else np.float64))
    spelling = field.spelling or Spelling()
    number = "A fraction: 12% is 0.12" if spelling.percent else "A number"
    description = _DESCRIPTIONS[field.kind].format(clock=describe_clock(spelling), number=number)
    graph.add_input(name, column.dtype, description=description)
    return column


def _typed(fields: Sequence[Field], columns: Sequence[Any]) -> list[Symbol]:
    """The arrays of the `TypedRows` that `Schema.read` makes of typed columns."""
    graph, numbers, codes, texts = columns[0].graph, [], [], []
    for field, column in zip(fields, columns, strict=True):
        if field.kind == TEXT:
            texts.append(column)
        if field.is_categorical:
            known = field.matcher.lookup_table()
            pairs = {"keys_strings": list(known), "values_int64s": list(known.values())}
            codes.append(column.step("LabelEncoder", like=[0], default_int64=UNKNOWN, **pairs))
        elif field.kind == DATE:  # in whole seconds, whichever way the caller's division rounded
            numbers.append(np.floor(column * SECONDS_A_DAY + 1e-4) / SECONDS_A_DAY)
        elif field.kind == NUMERIC:
            numbers.append((field.spelling or Spelling()).without_missing(column))
    # Texts stay apart, since ONNX Runtime gathers only the first string of each row of a matrix.
    return [_side_by_side(graph, numbers, np.float64), _side_by_side(graph, codes, np.int64), *texts]


def _side_by_side(graph: Graph, columns: Sequence[Any], dtype: type) -> Any:
    if not columns:  # nothing is made of it, so it is never part of the graph
        return Symbol(graph, "", np.zeros((1, 0), dtype))
    # Joined end to end, which takes three nodes however many they are.
    joined = [np.concatenate(columns), np.array([len(columns), -1])]
    return node("Reshape", joined, np.zeros((len(columns), 1), dtype)).T


def _labels(classes: np.ndarray) -> np.ndarray:
    """Truth values, integers and floats stay such. Any other label is its text."""
    labels = np.array(classes.tolist()) if classes.dtype == object else classes
    kinds: dict[str, type] = {"b": np.bool_, "i": np.int64, "u": np.int64, "f": np.float64}
    if labels.dtype.kind in kinds and labels.ndim == 1:
        return labels.astype(kinds[labels.dtype.kind])
    return np.array([str(label) for label in classes], dtype=object)
