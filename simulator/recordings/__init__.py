"""Recordings and trend tables, read as people save them."""
