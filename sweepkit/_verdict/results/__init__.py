"""From what the kernel found in its chart to results in the model's own states, on whole arrays."""
