"""Whether the probabilities come true: see docs/evidence/samplers.md."""
