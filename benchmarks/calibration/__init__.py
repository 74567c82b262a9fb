"""Whether the probabilities come true: see docs/evidence/calibration.md."""
