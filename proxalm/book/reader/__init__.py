"""The one table reader: bytes, then a grid of text, then typed columns with located problems."""
