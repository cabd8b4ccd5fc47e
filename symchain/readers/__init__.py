"""From a sheet to data or a model, with one module for each layout."""
