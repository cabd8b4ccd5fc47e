"""Linear systems (I - Q) x = b, in floats and in fractions."""
