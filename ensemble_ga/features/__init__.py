"""Typed columns in, numeric views out. Everything here is learnt from training rows only."""
