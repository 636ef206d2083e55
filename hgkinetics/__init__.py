"""Estimate chemical kinetic parameters from measurements."""
