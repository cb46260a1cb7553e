"""Several targets from one fit. Each has its own estimator, and none sees another."""
