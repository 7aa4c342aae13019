"""Systems as applications build them, with their own loads, against the best solvers we know."""
