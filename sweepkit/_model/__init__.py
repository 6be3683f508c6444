"""Text and files to a symbolic model."""
