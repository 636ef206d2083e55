"""Bytes become rows of cells."""
