"""Finding the optimum: the problem, its parameter space, the search and the polish."""
