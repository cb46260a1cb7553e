"""Predict a number, with an interval around each prediction."""

from ensemble_ga import GAWeightedRegressor, load_dataset

X_train, X_test, y_train, y_test = load_dataset("diabetes").split(random_state=0)
model = GAWeightedRegressor(random_state=0).fit(X_train, y_train)
print(f"R² on the test rows: {model.score(X_test, y_test):.3f}")

lower, upper = model.predict_interval(X_test, coverage=0.9).T
print(f"Share within the 90% intervals: {((lower <= y_test) & (y_test <= upper)).mean():.3f}")
