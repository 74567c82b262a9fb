"""Methods that use the Gompertz model's linear Gaussian form, with nothing to compile."""
