"""Fitting a symbolic model to data by maximum likelihood."""
