"""The parts of their docstrings that the classifier and the regressor share."""

from typing import TypeVar

T = TypeVar("T", bound=type)

_SHARED = {
    "{members}": """
    n_networks : int, default=10
        The number of members that are networks.
    estimators : list of (name, estimator), optional
        Your own members, in place of the networks. They are weighed out of fold, then fitted on all
        rows. One wrapped in `sklearn.frozen.FrozenEstimator` is used as it is.
    width, depth : int, optional
        Units in a hidden layer, and the number of such layers.
    activation : {"relu", "tanh", "logistic", "silu", "sin", "abs"}, optional
    epochs, batch_size : int, optional
        By default both follow the number of rows, and training the held-out loss.
    learning_rate : float, optional
        The peak of the schedule.
    device : str, default="cpu"
        Where to train: a torch device such as "cuda", or "auto". Prediction runs on the CPU.
    text_columns : "auto" or list, default="auto"
        The names or positions of the columns that hold free text; [] for none.
    text_model : str or path, optional
        A sentence-embedding model on Hugging Face or in a folder, whose vectors are used beside the
        n-grams. It needs the `text` extra.
    time_column : str or int, optional
        The column of dates or numbers that says when each row was recorded, if the model is to predict
        later rows. The members are then stopped and weighed on later periods, and some follow a trend.
    """,
    "{weighting}": """
    shrinkage : float, optional
        Strength of the penalty on the distance from equal weights.
    signed : bool, optional
        Let the weights of "ga" or "convex" be negative; for classes they then pool logarithms. Only "best"
        does so unasked.
    max_cost : float, optional
        Use the best ensemble whose prediction costs at most this share of the whole one's. Given to `fit`,
        it also distils the ensemble into three small networks, which it may choose.
    max_members : int, optional
        Choose this many members with a binary GA; the rest get weight zero.
    cv : int, splitter or list of index pairs, optional
        The folds for out-of-fold weighting; five stratified ones by default, or with `time_column` four
        periods. Giving either makes "paper" weigh out of fold too.
    crossover, mutation, selection, ga_model : str or operator, optional
        The GA's operators, as in `minimize` (where `ga_model` is called `model`).
    population_size, max_evals : int, optional
        100 candidates and at most 10,000 evaluations by default.
    time_limit : float, optional
        Seconds within which `fit` ends, with the most useful members trained first. The model then depends
        on the machine's speed. For "best" it is 600, unless `max_candidates` is given.
    max_candidates : int, optional
        How many further members "best" may try. Without a time limit, the model is then reproducible.
    scheduler : str, optional
        The address of a Dask scheduler, on whose workers "best" trains its candidates.
    verbose : bool, default=False
        Print a line on standard error for each candidate that "best" keeps.
    n_jobs : int, optional
        Cores for training; all by default. Without a time limit it does not change the result. For your own
        members it counts joblib's workers, one by default.
    random_state : int, RandomState or Generator, optional
    """,
    "{attributes}": """
    ensemble_ : FittedEnsemble
        All that predicts, as one immutable object. The attributes below are read from it.
    member_names_, member_families_ : list of str
        A family is "networks", "boosted", "randomised", "text" or "own".
    estimators_ : list
        The fitted members, when `estimators` was given.
    history_ : dict of ndarray
        The GA's nfev, best and mean loss, diversity and online measure, by generation.
    tradeoffs_ : DataFrame
        The ensembles that `max_cost` picks from, the cheapest first: members, score and cost. It is found on
        first use, and is absent with `estimators` or after `load_model`.
    search_results_ : list of dict
        For "best", each candidate's name, family, recipe and gain, whether it was kept, the out-of-fold
        error_change until then, and the seconds since the fit began.
    search_stop_reason_ : str
        "time limit", "max_candidates", "no gain", "interrupted" or "failed".
    metric_ : str
        The metric's name, "cost" or "callable".
    oof_score_ : float
        The metric out of fold, when there were folds, without any class weights. The weights were fitted
        on the same outputs, so it leans a little to the good side.
    feature_kinds_ : list of str
        "numeric", "categorical", "date" or "text" for each column, by position or by name; absent when
        `estimators` was given.
    top_words_ : dict
        For each text column that is used, and each class or else "higher" and "lower": the (word, score)
        pairs that the n-gram model weighs most.
    schema_ : Schema
        In its `fields`, each column's name, kind and levels, and how it was written; absent likewise.
    time_axis_ : TimeAxis or None
        With `time_column`: its `name`, and the `start` and `end` of training (for dates, in days since 1970).
    metadata_ : dict
        Empty after `fit`. Plain data put here is kept by `save`.
    n_samples_fit_ : int
        The rows that were learnt from: those with weight, or as many as `time_limit` allowed.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
    """,
}


def shared_docs(estimator: T) -> T:
    for mark, text in _SHARED.items():
        # From Python 3.13, a docstring loses its indent when it is compiled.
        is_indented = f"    {mark}" in (estimator.__doc__ or "")
        filled = text.strip() if is_indented else text.strip().replace("\n    ", "\n")
        estimator.__doc__ = estimator.__doc__ and estimator.__doc__.replace(mark, filled)
    return estimator
