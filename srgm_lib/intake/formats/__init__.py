"""One reader for each format. Each gives sheets of text cells."""
