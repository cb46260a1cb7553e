"""What is to be learnt, apart from the inputs: targets, row weights, losses and folds."""
