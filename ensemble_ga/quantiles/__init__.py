"""Several quantiles of a number from one fit, and intervals that follow its skew."""
