"""Files, folders, databases and frames as sheets of text cells: one reader for each format."""
