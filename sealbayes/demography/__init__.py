"""Demographic calculations that need no priors and no sampler."""
