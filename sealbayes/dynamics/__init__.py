"""Each model's yearly step and its projection over time: no priors, no files."""
