"""Counts, stocks, ages and capture histories, as plain tables."""
