"""Fits, model sets and their diagnostics, and what they ask of a model."""
