"""Weighing is a pure function, and nothing changes the ensemble that it gives."""

import copy
from dataclasses import FrozenInstanceError, fields

import numpy as np
import pytest

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor
from ensemble_ga.ensemble.weigh import weigh
from ensemble_ga.storage import pickles
from ensemble_ga.weighting.fitting import WeightingOptions
from ensemble_ga.weighting.metrics import METRICS
from ensemble_ga.weighting.regression_metrics import resolve_regression_metric

RNG = np.random.default_rng(0)
X = RNG.normal(size=(120, 3))
Y = X[:, 0] + RNG.normal(size=120)


@pytest.fixture(scope="module", params=["classes", "numbers"])
def model(request):
    kind, y = (GAWeightedEnsemble, Y > 0) if request.param == "classes" else (GAWeightedRegressor, Y)
    return kind(preset="hybrid", n_networks=2, width=4, epochs=5, cv=2, max_evals=200, random_state=0).fit(
        X, y
    )


def snapshot(*parts):
    return copy.deepcopy([part.to_dict() for part in parts])


@pytest.mark.parametrize(
    ("method", "signed", "max_members"),
    [("ga", False, None), ("ga", True, None), ("ga", False, 2), ("convex", True, None)],
)
def test_weigh_changes_no_argument_and_gives_the_same_ensemble_twice(model, method, signed, max_members):
    _, ensemble, choices = pickles.from_state(model.__getstate__())
    members, data, head, order = choices.members, choices.data, ensemble.head, ensemble.order
    metric = METRICS["log_loss"] if hasattr(model, "classes_") else resolve_regression_metric("rmse")
    options = WeightingOptions(
        method,
        metric,
        shrinkage=1.0,
        per_class=False,
        max_members=max_members,
        ga_options={"max_evals": 200},
        signed=signed,
    )
    among, noise = np.arange(1, len(members.names)), np.full(len(members.names), 0.1)
    before = snapshot(members, data, head, order), repr(options), among.copy(), noise.copy()

    first, second = (weigh(members, data, options, head, order, among=among, noise=noise) for _ in range(2))
    np.testing.assert_equal((snapshot(members, data, head, order), repr(options), among, noise), before)
    np.testing.assert_equal(first.to_dict(), second.to_dict())
    assert first.mixture.weights[0] == 0 < first.mixture.weights.max()


def test_no_field_of_an_ensemble_or_its_parts_can_be_set(model):
    ensemble = model.ensemble_
    for part in (ensemble, ensemble.members, ensemble.members.preprocessor, ensemble.mixture, ensemble.head):
        for field in fields(part):
            with pytest.raises(FrozenInstanceError):
                setattr(part, field.name, None)


def test_using_an_ensemble_leaves_it_as_it_was(model, tmp_path):
    ensemble, before = model.ensemble_, snapshot(model.ensemble_)
    model.predict(X)
    model.reweight(signed=True, max_cost=1)
    model.save(tmp_path / "model.ega")
    model.export_onnx(tmp_path / "model.onnx")
    assert model.ensemble_ is ensemble
    np.testing.assert_equal(snapshot(ensemble), before)
