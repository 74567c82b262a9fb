"""The production model: the catch that a stock can bear, from its counts."""
