"""Follow equilibria and cycles as parameters change: one method, and the equations that it is given."""
