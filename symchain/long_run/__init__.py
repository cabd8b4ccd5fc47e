"""What a transition matrix does in the end: classes, periods, equilibrium, and first passage."""
