"""From a text file, a workbook or a DataFrame to a `Table` of text cells; see `read_table`."""
