"""The parts of their docstrings that the classifier and the regressor share."""

from typing import TypeVar

T = TypeVar("T", bound=type)

_OPTIONS = """
    n_networks : int, default=10
    estimators : list of (name, estimator), optional
        Your own members, in place of the preset's.
    width, depth, epochs, batch_size : int, optional
    activation : {"relu", "tanh", "logistic", "silu", "sin", "abs"}, optional
    learning_rate : float, optional
        The peak of the networks' schedule.
    device : str, default="cpu"
        Where networks train: a torch device, or "auto". Prediction runs on the CPU.
    text_columns : "auto" or list, default="auto"
        The names or positions of the columns that hold free text; [] for none.
    text_model : str or path, optional
        A sentence-embedding model on Hugging Face or in a folder. It needs the `text` extra.
    time_column : str or int, optional
        When each row was recorded, if the model is to predict later rows.
    monotonic_cst : dict or list, optional
        By column: 1 if the answer may never fall as it rises, and -1 if it may never rise. For two classes
        the answer is the probability of `pos_label`, or else of the second.
    shrinkage : float, optional
        Strength of the penalty on the distance from equal weights.
    signed : bool, optional
        Let the weights of "ga" or "convex" be negative.
    max_cost : float, optional
        Use the best ensemble whose prediction costs at most this share of the whole one's.
    max_members : int, optional
        Give weight to only so many members, chosen by a binary GA.
    cv : int, splitter or list of index pairs, optional
        The folds: five stratified ones by default, or with `time_column` four periods.
    crossover, mutation, selection, ga_model : str or operator, optional
        The GA's operators, as in `minimize` (where `ga_model` is called `model`).
    population_size, max_evals : int, optional
        100 candidates and at most 10,000 evaluations by default.
    time_limit : float, optional
        Seconds within which `fit` ends. For "best" it is 600, unless `max_candidates` is given.
    max_candidates : int, optional
        How many further members "best" may try.
    scheduler : str, optional
        The address of a Dask scheduler, on whose workers "best" trains them.
    verbose : bool, default=False
        Print a line on standard error for each one that it keeps.
    n_jobs : int, optional
        Cores for training and predicting: all by default, or one for your own members.
    random_state : int, RandomState or Generator, optional
"""
_ATTRIBUTES = """
    targets_ : dict
        After a fit to several targets, the fitted estimator of each, by name. They have the other attributes.
    ensemble_ : FittedEnsemble
        All that predicts, as one immutable object.
    member_names_, member_families_ : list of str
        A family is "networks", "boosted", "randomised", "text" or "own".
    estimators_ : list
        The fitted `estimators`. With those, `feature_kinds_`, `schema_` and `tradeoffs_` are absent.
    history_ : dict of ndarray
        The GA's nfev, best and mean loss, diversity and online measure, by generation.
    tradeoffs_ : DataFrame
        The members, score and cost of each ensemble that `max_cost` picks from. Absent after `load_model`.
    search_results_ : list of dict
        For "best", each candidate's name, family, recipe, gain, kept, error_change and seconds.
    search_stop_reason_ : {"time limit", "max_candidates", "no gain", "interrupted", "failed"}
    metric_ : str
        The metric's name, "cost" or "callable".
    oof_score_ : float
        The metric out of fold, when there were folds, without any class weights.
    feature_kinds_ : list of {"numeric", "categorical", "date", "text"}, by position or by name
    top_words_ : dict
        By text column, then by class or else "higher" and "lower": the (word, score) pairs that count most.
    schema_ : Schema
        In its `fields`, each column's name, kind and levels, and how it was written.
    time_axis_ : TimeAxis or None
        The time column's `name`, and the `start` and `end` of training (for dates, in days since 1970).
    metadata_ : dict
        Empty after `fit`. Plain data put here is kept by `save`.
    record_ : dict
        When and from which rows the model was made. `info` gives it with the options and scores.
    n_samples_fit_, n_features_in_ : int
        The rows that were learnt from, and the columns.
    feature_names_in_ : ndarray of str
"""


def shared_docs(estimator: T) -> T:
    for mark, text in {"{options}": _OPTIONS, "{attributes}": _ATTRIBUTES}.items():
        # From Python 3.13, a docstring loses its indent when it is compiled.
        is_indented = f"    {mark}" in (estimator.__doc__ or "")
        filled = text.strip() if is_indented else text.strip().replace("\n    ", "\n")
        estimator.__doc__ = estimator.__doc__ and estimator.__doc__.replace(mark, filled)
    return estimator
