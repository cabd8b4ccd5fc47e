"""Birth–death chains of any length: their formulas, and claims for every N."""
