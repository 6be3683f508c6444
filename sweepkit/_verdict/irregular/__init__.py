"""The rules for runs that neither rest nor repeat, one a file."""
