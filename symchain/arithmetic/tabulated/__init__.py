"""Entries that are a few formulas over the rows of tables, and are worked out only when an answer needs them."""
