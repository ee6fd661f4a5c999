"""A letter for one family, as text and as a printable page. No letter names another child."""
