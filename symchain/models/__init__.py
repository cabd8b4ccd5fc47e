"""Chains and generators, the questions that they answer, and simulation."""
