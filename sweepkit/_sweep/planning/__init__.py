"""Which runs to make, and how they are cut into chunks and blocks."""
