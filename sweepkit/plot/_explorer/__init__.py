"""The page on which to click through a sweep."""
