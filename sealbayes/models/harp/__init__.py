"""The Bayesian harp seal model, with its three density feedbacks."""
