"""Columns with roles become numbers in the mechanism's units."""
