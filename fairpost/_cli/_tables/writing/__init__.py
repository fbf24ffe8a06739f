"""From columns to the bytes of a file."""
