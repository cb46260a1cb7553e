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
from ensemble_ga.ensemble.fitted import FittedEnsemble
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
    ensemble: FittedEnsemble,
    coverage: float | None = None,
    notes: Mapping[str, str] | None = None,
) -> None:
    """With a `coverage`, a regressor's graph gives its intervals too. `notes` join its metadata."""
    encoder, head = ensemble.members.preprocessor, ensemble.head
    if not isinstance(encoder, Encoder):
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
    bounds = [] if coverage is None else ["lower", "upper"]
    outputs = ["prediction", *(["probabilities"] if isinstance(head, ClassHead) else bounds)]
    fields = [field for field in encoder.schema.fields if not field.empty]
    names = _input_names(fields, outputs)
    graph = Graph([*names, *outputs])
    columns = [_input(graph, field, name) for field, name in zip(fields, names, strict=True)]
    typed, n_rows = _typed(fields, columns), common_length(columns)

    def answer_batch(numbers: Symbol, codes: Symbol, *texts: Any) -> Any:
        joined = np.concatenate([text[:, None] for text in texts], axis=1) if texts else codes[:, :0]
        predicted = ensemble.predict_batch(rows := encoder.encode(TypedRows(numbers, codes, joined)))
        if not isinstance(head, NumberHead):
            return predicted
        return predicted[:, None] if coverage is None else head.with_bounds(rows, predicted, coverage)

    found = in_batches(answer_batch, typed, n_rows)
    if not isinstance(head, ClassHead):
        results, properties = [found[:, index] for index in range(len(outputs))], {}
    else:
        labels = _labels(head.classes)
        results = [look_up(head.decide(found), labels), found]
        properties = {"classes": json.dumps(labels.tolist())}
        if head.rule:
            properties["pos_label"] = json.dumps(labels.tolist()[head.positive])
            properties |= {"threshold": json.dumps(head.threshold), "threshold_rule": str(head.rule)}
    for name, result in zip(outputs, results, strict=True):
        graph.add_output(name, result.name, result.dtype, result.shape[1:])
    with atomic_path(path) as scratch:
        scratch.write_bytes(graph.model(properties | dict(notes or {})).SerializeToString())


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
            warnings.warn(f"The column {quote(field.name)} is the input {quote(name)} in ONNX.", stacklevel=4)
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
