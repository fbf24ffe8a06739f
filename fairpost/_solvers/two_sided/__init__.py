"""The linear program for three or more groups with both lower and upper bounds."""
