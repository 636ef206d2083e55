"""The report of `optimise`."""
