"""The bytes of a file as sheets of text, by format."""
