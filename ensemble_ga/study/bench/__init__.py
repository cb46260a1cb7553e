"""A benchmark of optimisers on test functions: its plan, its statistics and their analysis."""
