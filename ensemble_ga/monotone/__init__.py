"""Monotone constraints: a promise that raising a column never lowers the answer, or never raises it."""
