"""Trained members with their weights: all that predicts."""
