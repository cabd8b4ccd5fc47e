"""Tables from state to state: counts and matrices."""
