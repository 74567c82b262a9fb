"""Procedures tested in a closed loop, on futures that break the assumptions of a fit."""
