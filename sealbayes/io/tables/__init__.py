"""Reading tables: from a file or a DataFrame to a series, a stock, histories or a matrix.

`read_series` shows the way, which the other readers follow:

1. ``files/`` opens the file, finds its header and drops its titles and footers. The result is a
   `Table` of text cells, which remembers the row that each came from.
2. ``columns/`` turns some of the table's columns into numbers: counts with their errors, catches
   and covariates. A fault raises `InputError`, and an assumption becomes a note on the table.
3. ``readers/`` has the reader of each kind of data. It picks the columns, and joins their numbers
   and the notes into a `Series`.

Each folder imports only from those before it, and from the modules here: the `Table` itself, the
options of every reader, and how people write headers, labels, numbers and dates.
"""
