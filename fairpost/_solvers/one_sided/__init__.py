"""The exact method for lower bounds only, upper bounds only, or two groups."""
