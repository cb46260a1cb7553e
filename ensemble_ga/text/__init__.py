"""Columns of free text as a few dense inputs: a linear model's scores, principal components and lengths."""
