"""Linear feasibility: problems, kernels, step rules and certificates."""
