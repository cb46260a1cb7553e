import numpy as np

from ensemble_ga.features.target_encoding import learn_target_encodings

RNG = np.random.default_rng(0)
CODES = RNG.integers(25, size=(600, 2))
Y, WEIGHTS, PARTS = RNG.random((600, 1)), RNG.uniform(0.5, 2, 600), RNG.integers(10, size=600)
TRAINING = np.arange(450)


def learn(y=Y):
    return learn_target_encodings(CODES, {0: 25, 1: 25}, y, WEIGHTS, [TRAINING], PARTS)


def test_means_agree_with_a_loop_over_the_rows():
    weights, y = WEIGHTS / WEIGHTS.mean(), Y[:, 0]
    overall = np.average(y[TRAINING], weights=weights[TRAINING])
    expected = []
    for row in range(600):
        others = TRAINING[
            (CODES[TRAINING, 0] == CODES[row, 0]) & ((PARTS[TRAINING] != PARTS[row]) | (row >= 450))
        ]
        expected.append(weights[others] @ (y[others] - overall) / (weights[others].sum() + 5))
    found = learn()[1][0][:, 0].astype(float)
    np.testing.assert_allclose(found / found.std(), expected / np.std(expected), atol=5e-3)


def test_no_row_sees_its_own_target_or_a_held_out_one():
    changed = Y.copy()
    changed[450:] = 1 - changed[450:]
    before, after = (learn(y)[1][0][:, ::2].astype(float) for y in (Y, changed))
    np.testing.assert_allclose(before / before.std(axis=0), after / after.std(axis=0), atol=1e-2)
    assert abs(np.corrcoef(before[:450, 2], Y[:450, 0])[0, 1]) < 0.15  # pairs are nearly all different


def test_an_unknown_level_or_a_rare_pair_is_neutral():
    single, _, pair = learn()[0]
    assert single.transform(np.array([[-1, 3]]))[0, 0] == pair.transform(np.array([[3, -1]]))[0, 0] == 0
    counts = (CODES[TRAINING, None] == CODES[TRAINING]).all(axis=2).sum(axis=1)
    np.testing.assert_array_equal(pair.transform(CODES[TRAINING])[:, 0] != 0, counts >= 3)
