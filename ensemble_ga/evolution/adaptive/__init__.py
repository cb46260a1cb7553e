"""`method="adaptive"`: four searches that restart, and share the budget by their progress."""
