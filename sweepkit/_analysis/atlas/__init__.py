"""Every attractor at every point of a grid: sought tile by tile, carried over the seams, and numbered."""
