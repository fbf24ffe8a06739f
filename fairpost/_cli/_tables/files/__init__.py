"""From the bytes of a file to a `Table`. `_read` is the way in."""
