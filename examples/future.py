"""A shop whose sales rise: predict the next half year, with and without saying which column is the time."""

import numpy as np
import pandas as pd

from ensemble_ga import GAWeightedRegressor, plots

rng, days = np.random.default_rng(0), pd.date_range("2022-01-01", periods=900)
X = pd.DataFrame({"date": days, "promotion": rng.random(900) < 0.2})
weekend, noise = days.day_of_week >= 5, rng.normal(0, 2, 900)
sales = 50 + 0.08 * np.arange(900) + 12 * weekend + 6 * X["promotion"] + noise
past, future = slice(720), slice(720, None)

for label, column in (("Without", None), ("With", "date")):
    model = GAWeightedRegressor(time_column=column, random_state=0).fit(X[past], sales[past])
    predicted, bounds = model.predict_with_interval(X[future], coverage=0.9)
    error, covered = (
        np.sqrt(np.mean((predicted - sales[future]) ** 2)),
        sales[future].between(*bounds.T).mean(),
    )
    print(f"{label} time_column: RMSE {error:.1f}, and the 90% intervals hold {covered:.0%} of the future")

plots.plot_future(model, X[future], sales[future]).figure.savefig("future.png")
print(*model.drift_monitor().add(X.assign(date=days + pd.DateOffset(years=5))).findings)
