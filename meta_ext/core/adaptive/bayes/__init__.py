"""Bayesian optimization: a Gaussian process for each output, and a trust region."""
