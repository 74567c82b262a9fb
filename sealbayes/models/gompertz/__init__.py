"""The Gompertz state-space model of Rotella et al. (2009)."""
