"""The monthly models, linear inverse and self-memorization, and the state, folds and scores that they share."""
