"""Users' files: their formats, reading them for training and for prediction, and writing predictions."""
