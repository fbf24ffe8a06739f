"""Which rows of a table are items. `_screening` is the way in."""
