"""The best conditions under limits, by a fitted model."""
