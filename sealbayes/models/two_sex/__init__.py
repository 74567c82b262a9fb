"""The two-sex model of a polygynous seal."""
