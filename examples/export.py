"""Export a model with numbers, categories, dates and missing values, and predict with onnxruntime alone.

It needs the `onnx` extra, and onnxruntime.
"""

import numpy as np
import onnxruntime
import pandas as pd

from ensemble_ga import GAWeightedEnsemble

rng = np.random.default_rng(0)
orders = pd.DataFrame(
    {
        "weight": rng.uniform(0, 30, 400).round(1),
        "carrier": rng.choice(["post", "van", "air"], 400),
        "sent": pd.Timestamp("2025-01-01") + pd.to_timedelta(rng.integers(365, size=400), "D"),
    }
)
is_late = (orders["carrier"] != "air") & (orders["sent"].dt.day_of_week >= 4)  # a made-up rule
GAWeightedEnsemble(preset="robust", random_state=0).fit(orders, is_late).export_onnx("late.onnx")

friday = np.datetime64("2025-08-01").astype(float)  # days since 1970
prediction, probabilities = onnxruntime.InferenceSession("late.onnx").run(
    None,
    {
        "weight": np.array([12.5, np.nan]),
        "carrier": np.array(["van", "air"], dtype=object),
        "sent": np.array([friday, friday]),
    },
)
print("Late by van, and by air:", prediction)
