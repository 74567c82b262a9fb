"""Priors, with their bounds, densities and quantiles."""
