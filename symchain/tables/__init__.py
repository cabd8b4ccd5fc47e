"""From bytes to a sheet of text cells: encodings, delimiters, workbooks, numbers and dates."""
