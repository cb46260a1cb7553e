"""Rows in time order, whose model is to predict later ones. The core meets it as a `RowOrder`."""
