"""What the columns of a `Table` mean, and the checks of them that several readers share."""
