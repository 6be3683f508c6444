"""What the equations guarantee, whatever the run. It is worked out once for a model."""
