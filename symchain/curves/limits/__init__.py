"""Where a curve goes in the end, and when it gets there."""
