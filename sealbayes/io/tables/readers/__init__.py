"""The reader of each kind of data. `kinds` tells which of them a file needs."""
