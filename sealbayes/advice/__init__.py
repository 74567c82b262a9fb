"""Harvest rules and posterior-predictive projection."""
