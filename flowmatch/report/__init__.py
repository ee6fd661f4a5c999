"""Results for people: sentences and tables, in the terminal and on the HTML page."""
