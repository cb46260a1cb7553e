"""Held-out outputs of an ensemble that had no folds, as under the paper's method."""

import numpy as np


def with_stand_ins(outputs: np.ndarray, out_of_bag: np.ndarray) -> np.ndarray:
    """(members, rows, classes) outputs, where a member that trained on a row gives way to one that did not.

    Those stand in by turns, so any way of combining the members works as it is. Each row needs one.
    """
    rows, candidates = np.arange(outputs.shape[1]), np.argsort(~out_of_bag, axis=0, kind="stable")
    turns = (np.cumsum(~out_of_bag, axis=0) + rows) % out_of_bag.sum(axis=0)
    members = np.where(out_of_bag, np.arange(len(outputs))[:, None], candidates[turns, rows])
    return np.asarray(outputs[members, rows])
