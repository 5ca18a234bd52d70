"""The report's figures, drawn with matplotlib for the page and for a paper."""
