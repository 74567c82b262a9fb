"""Errors, limits and small helpers that know nothing of seals."""
