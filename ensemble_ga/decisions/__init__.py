"""From probabilities to decisions: a rule, the curve of held-out rows, and the threshold that follows."""
