"""Metrics, folds, shuffles and tests of significance, on arrays."""
