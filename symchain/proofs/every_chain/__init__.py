"""Claims for any number of states, by watching a chain at its named states (Chung, 1960)."""
