import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import Ridge

from ensemble_ga.text import learning, ridge, tfidf, tuning
from ensemble_ga.text.learning import Supervision, learn_projection
from ensemble_ga.utils.workers import WorkerPool

RNG = np.random.default_rng(0)
WORDS = RNG.integers(300, size=(400, 12))
TEXTS = np.array([[" ".join(f"w{word}" for word in row)] for row in WORDS], dtype=object)
SIGNAL = (WORDS < 30).sum(axis=1, keepdims=True).astype(float)
FOLD = np.arange(400) // 4 % 5
SETS = [*(np.flatnonzero(each != FOLD) for each in range(5)), np.arange(400)]
OTHERS = np.random.default_rng(1).normal(size=(400, 30))


def learn(targets, keep_all=True, texts=TEXTS, others=OTHERS[:, :0]):
    n = len(texts)
    given = Supervision(
        targets, np.ones(n), [rows[rows < n] for rows in SETS], FOLD[:n], np.arange(n), others[:n]
    )
    return learn_projection(texts, None, given, keep_all, WorkerPool())


def test_many_ridges_at_once_are_each_scikit_learns(monkeypatch):
    monkeypatch.setattr(ridge, "_TOLERANCE", 1e-5)
    monkeypatch.setattr(ridge, "_PROBLEMS_AT_ONCE", 4)
    rows = sparse.csr_array(RNG.random((60, 15)) * (RNG.random((60, 15)) < 0.3), dtype=np.float32)
    targets, weights, penalties = (
        RNG.normal(size=(60, 2)),
        RNG.integers(3, size=(60, 3)),
        np.array([0.5, 2, 9]),
    )
    found = ridge.solve(
        ridge.CentredMatrix([rows[:25], rows[25:]]), targets, weights, penalties, WorkerPool()
    )
    for model, (own, penalty) in enumerate(zip(weights.T, penalties, strict=True)):
        centred = rows.toarray() - rows.mean(axis=0), targets - np.average(targets, axis=0, weights=own)
        expected = Ridge(penalty, fit_intercept=False).fit(*centred, own).coef_.T
        np.testing.assert_allclose(found[:, model], expected, atol=1e-3)


def test_a_fold_sees_no_held_out_target_and_a_row_not_its_own(monkeypatch):
    monkeypatch.setattr(tuning, "PENALTIES", (1.0,))
    changed = np.where(FOLD[:, None] == 0, RNG.normal(size=(400, 1)), SIGNAL)
    before, after = (np.array(learn(each).scores, dtype=float)[:, :, 0] for each in (SIGNAL, changed))
    assert np.corrcoef(before[0], after[0])[0, 1] > 0.99999  # equal but for one scale
    for scores in range(1, 6):
        assert np.corrcoef(before[scores, FOLD == 0], after[scores, FOLD == 0])[0, 1] > 0.99999
        assert np.corrcoef(before[scores, FOLD != 0], after[scores, FOLD != 0])[0, 1] < 0.99


def test_new_rows_get_what_training_computed():
    projection, scores, components = learn(SIGNAL)
    outputs = projection.transform(TEXTS)
    np.testing.assert_allclose(outputs[:, 1:], components, atol=2e-3)
    assert (
        np.corrcoef(outputs[:, 0], SIGNAL[:, 0])[0, 1]
        > np.corrcoef(scores[-1][:, 0], SIGNAL[:, 0])[0, 1]
        > 0.6
    )


def test_rows_beyond_the_sample_are_scored_too(monkeypatch):
    monkeypatch.setattr(learning, "_MAX_CHARACTERS", 15_000)
    monkeypatch.setattr(tfidf, "_CHARACTERS_AT_ONCE", 3_000)
    assert 0.4 < np.corrcoef(learn(SIGNAL).scores[-1][:, 0], SIGNAL[:, 0])[0, 1] < 0.9


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_a_column_that_tells_nothing_is_left_out(order):
    both = np.hstack([TEXTS, RNG.permutation(TEXTS)])[:, order]
    assert [part.column for part in learn(SIGNAL, False, both).projection.parts] == [order.index(0)]
    assert learn(RNG.permutation(SIGNAL), False) is None


def test_words_whose_effect_depends_on_another_column_get_a_score():
    effect = (WORDS < 8).any(axis=1, keepdims=True) - 0.3
    targets = effect * np.sign(OTHERS[:, 7:8]) + OTHERS[:, :1]
    assert learn(targets, False) is None
    scores = learn(targets, False, others=OTHERS).scores[-1]
    assert np.corrcoef(scores[:, 1], effect[:, 0])[0, 1] > 0.4
    assert learn(np.sign(OTHERS[:, 7:8]) * OTHERS[:, :1], False, others=OTHERS) is None


def test_words_that_a_larger_effect_drowns_get_a_score():
    scores = learn(SIGNAL + 50 * OTHERS[:, :1], False, others=OTHERS).scores[-1]
    assert np.corrcoef(scores[:, 1], SIGNAL[:, 0])[0, 1] > 0.5


def test_nothing_that_is_stored_rests_on_two_texts():
    texts = TEXTS[:60].copy()
    texts[:2] += " Жж 𝐰 zygmunt" * 20
    (part,) = learn(SIGNAL[:60], texts=texts).projection.parts
    assert not set("Жж𝐰zy") & set(map(chr, part.vectorizer.alphabet.characters))
    matrix = part.vectorizer.matrix(texts[:, 0]).toarray()
    assert (matrix > 0).sum(axis=0).min() >= 3
    assert part.longest < part.vectorizer.log_lengths(texts[:2, 0]).min() - 0.3
    squares = np.sort((matrix @ part.weights[:, 1:]) ** 2, axis=0)
    assert (squares[-2:].sum(axis=0) <= 0.67 * squares.sum(axis=0)).all()
