"""Many runs of one scenario: what-if studies, and comparisons of models and of solvers."""
