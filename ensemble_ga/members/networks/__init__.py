"""Feature encoding and stacked multilayer perceptrons."""
