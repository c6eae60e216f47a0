"""Delimited text as people save it: any separator, decimal mark, encoding, title or line end."""
