"""From bytes or a frame to typed columns: encodings, delimiters, workbooks, numbers, dates and categories."""
