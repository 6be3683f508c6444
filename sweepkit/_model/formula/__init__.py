"""One formula: from text to a tree, and from the tree to SymPy, text or LaTeX."""
