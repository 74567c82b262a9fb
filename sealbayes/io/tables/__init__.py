"""Reading tables: from a file or a DataFrame to a series, a stock, histories or a matrix."""
