"""The method of 2005: ten networks, weighed by the GA, by equal weights and by least squares."""

from ensemble_ga import GAWeightedEnsemble, load_dataset

X_train, X_test, y_train, y_test = load_dataset("wine").split(random_state=0)
model = GAWeightedEnsemble(preset="paper", random_state=0).fit(X_train, y_train)

for method in ("ga", "bem", "gem"):
    print(f"Accuracy of {method}: {model.reweight(method=method).score(X_test, y_test):.3f}")
