"""Telling what kind of table a sheet is."""
