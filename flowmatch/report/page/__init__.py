"""The HTML report: its blocks, its template, and the sections of each kind of result."""
