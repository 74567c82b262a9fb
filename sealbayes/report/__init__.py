"""Plots, and results as JSON."""
