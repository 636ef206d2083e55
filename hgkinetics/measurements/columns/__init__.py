"""Cells become a table whose columns have roles."""
