"""Figures, tables, pages and exports. Reads results; never fits."""
