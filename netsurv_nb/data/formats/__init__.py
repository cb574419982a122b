"""One reader for each kind of file. `files.read_table` chooses among them."""
