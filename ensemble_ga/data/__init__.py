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


def __getattr__(name: str) -> Any:
    """The others are imported on first use, so that reading the catalogue does not wait for pandas."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "columns.messages" if name == "TableWarning" else "data.reading"
    return getattr(import_module(f"ensemble_ga.{home}"), name)
