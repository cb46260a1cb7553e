"""For whom a model works: its score, its decisions and its calibration in each level of a column."""
