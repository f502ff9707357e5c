"""From a file to a table of text: formats, headers, dates and numbers."""
