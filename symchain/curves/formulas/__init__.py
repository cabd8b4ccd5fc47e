"""Curves as formulas: generating functions and closed forms."""
