"""Finding a formula for one quantity in terms of others. Samples suggest it, and a proof makes it count."""
