"""Where the attractor changes, along a line or across a map."""
