"""The vector type, the steppers, code generation and the compile cache."""
