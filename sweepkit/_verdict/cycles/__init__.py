"""The rule for cycles. It starts in `search`."""
