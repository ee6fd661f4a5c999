"""A result folder's workbook, for a colleague: plain headings, and every student by name."""
