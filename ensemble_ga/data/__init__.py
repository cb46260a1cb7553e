"""Named data sets and users' own tables, as DataFrames ready for an estimator."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ensemble_ga.data.named.catalogue import PAPER_DATASETS

if TYPE_CHECKING:
    from ensemble_ga.columns.messages import TableWarning
    from ensemble_ga.data.dataset import Dataset
    from ensemble_ga.data.named.loading import load_dataset
    from ensemble_ga.data.reading import load_source, read_table

__all__ = ["PAPER_DATASETS", "Dataset", "TableWarning", "load_dataset", "load_source", "read_table"]

# Imported on first use, so that reading the catalogue does not wait for pandas.
_HOMES = {
    "Dataset": "data.dataset",
    "load_dataset": "data.named.loading",
    "TableWarning": "columns.messages",
    "load_source": "data.reading",
    "read_table": "data.reading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"ensemble_ga.{_HOMES[name]}"), name)
