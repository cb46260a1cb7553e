"""The trade-off between an ensemble's score and the cost of its predictions."""
