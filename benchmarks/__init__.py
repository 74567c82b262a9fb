"""Speed and accuracy, measured outside the tests: see docs/performance.md."""
