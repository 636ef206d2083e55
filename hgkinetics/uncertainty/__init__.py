"""Judging a fit: what the data determine, and how well."""
