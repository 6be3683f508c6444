"""Which parameters and starts an outcome depends on, over ranges of all of them at once."""
