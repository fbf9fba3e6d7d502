"""Options of each family of algorithms."""
