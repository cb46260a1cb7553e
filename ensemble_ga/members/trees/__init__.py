"""Members that are trees: boosted ones, and randomised ones. Trained, they are plain arrays."""
