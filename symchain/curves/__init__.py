"""Curves in steps and in time: trees of recurrences, and what interprets them."""
