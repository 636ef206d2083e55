"""Profiles, bootstrap, cross-validation, estimator comparisons and next experiments."""
