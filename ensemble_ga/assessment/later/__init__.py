"""A model on rows that were labelled later: what has changed since it was made, and if another is better."""
