"""Time, peak memory and accuracy of the robust preset from 10,000 to 100,000 rows by 100 features.

Each size runs in a new process, on one thread. Histogram boosting is there to judge the accuracy by.
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import pandas as pd
from sklearn.datasets import make_classification
from sklearn.ensemble import HistGradientBoostingClassifier
from threadpoolctl import threadpool_limits

from ensemble_ga import GAWeightedEnsemble
from experiments._common import publish

TEST_ROWS = 5_000


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


def measure(rows: int) -> dict[str, float]:
    X, y = make_classification(
        rows + TEST_ROWS, 100, n_informative=20, n_classes=3, n_clusters_per_class=4, random_state=0
    )
    with threadpool_limits(1):
        GAWeightedEnsemble(epochs=1).fit(X[:50], y[:50])  # pays for the imports
        start = time.process_time()
        model = GAWeightedEnsemble(preset="robust", random_state=0).fit(X[:rows], y[:rows])
        costs = {"seconds": time.process_time() - start, "peak_mb": peak_megabytes()}
        boosting = HistGradientBoostingClassifier(random_state=0).fit(X[:rows], y[:rows])
    accuracy, peer = (100 * fitted.score(X[rows:], y[rows:]) for fitted in (model, boosting))
    return {"rows": rows, **costs, "accuracy": accuracy, "boosting_accuracy": peer}


if __name__ == "__main__":
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        publish("scaling", pd.DataFrame(pool.map(measure, [10_000, 30_000, 100_000])))
