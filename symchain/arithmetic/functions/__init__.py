"""Formulas with roots, logarithms, hinges and other functions: their values, and whether they are zero."""
