"""What the two age-structured models share: catches, surveys, priors and projection."""
