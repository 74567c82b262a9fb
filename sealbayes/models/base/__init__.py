"""The public base of population models, and all that is derived from its two methods."""
