import numpy as np
import pytest
import torch

from ensemble_ga.task.losses import TweedieLoss


@pytest.mark.parametrize("power", [1, 1.5, 2])
def test_the_gradient_is_that_of_half_the_deviance(power):
    loss, scores, y = TweedieLoss(power), np.array([[-2.0], [0.0], [1.5]]), np.array([0.5, 3.0, 2.0])
    above, below = (loss.per_row(loss.inverse_link(scores + step), y) for step in (1e-6, -1e-6))
    found = loss.gradient(torch.tensor(scores), torch.tensor(y[:, None]))[:, 0]
    np.testing.assert_allclose(found, (above - below) / 4e-6, rtol=1e-6)
