"""The layouts of sample paths."""
