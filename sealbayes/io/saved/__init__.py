"""Saved fits, and the folders in which runs keep their results."""
