"""After the offers: waiting lists, and further rounds once some students have declined."""
