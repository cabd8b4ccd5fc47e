"""Guaranteed bounds of a curve over a box of parameters."""
