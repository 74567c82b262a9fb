"""Speed and accuracy, measured outside the tests: see docs/evidence/performance.md."""
