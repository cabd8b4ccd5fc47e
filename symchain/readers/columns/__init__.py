"""What a column's cells mean, in any layout: labels, times, steps and outcomes."""
