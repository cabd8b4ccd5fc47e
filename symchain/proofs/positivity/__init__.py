"""Sound ways to show that something is never negative."""
