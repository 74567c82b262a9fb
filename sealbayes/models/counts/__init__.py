"""What the models of a series of counts share: errors, years, catches and futures."""
