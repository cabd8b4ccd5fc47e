"""Data and a question → the method that suits, its estimates, its checks, and what was found."""
