"""Samplers, marginal likelihoods and model averaging."""
