"""Learning a bank, by gradient descent through the solvers of the standard suite."""
