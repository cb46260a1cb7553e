"""Type inference and parsing of columns, and the matching of categories, for files and DataFrames alike."""
