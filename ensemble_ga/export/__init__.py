"""A fitted model as one ONNX graph.

Nothing here knows how a model predicts. The code that predicts is run once on symbols in place of arrays,
and each step that they go through becomes a node.
"""

from ensemble_ga.utils.errors import InputError

try:
    import onnx  # noqa: F401
except ImportError as error:
    raise InputError(
        "Exporting needs the onnx package. Install it, as the `onnx` extra does: pip install onnx"
    ) from error

from ensemble_ga.export.interface import write_onnx

__all__ = ["write_onnx"]
