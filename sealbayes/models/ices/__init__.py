"""The ICES model of harp and hooded seals."""
