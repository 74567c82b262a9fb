"""The trend model: where a population is heading, from its counts alone."""
