"""Claims for every time t ≥ 0."""
