"""The parameter space, EQS, search, polish, standard errors and the saved result."""
