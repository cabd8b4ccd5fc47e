"""The layouts of event histories."""
