"""Everything that goes out: the terminal, tables, result folders, plots and the HTML report."""
