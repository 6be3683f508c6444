"""Vectors and matrices of one fixed capacity, which is what lets all models share the compiled code."""

from typing import Annotated, Any, TypeAlias

from sweepkit._native.memory import Array, Pointer, array, on_stack

CAPACITY = 40

Vector: TypeAlias = Annotated[Any, array(float, CAPACITY)]
ComplexVector: TypeAlias = Annotated[Any, array(complex, CAPACITY)]
Matrix: TypeAlias = Annotated[Any, array(float, CAPACITY, CAPACITY)]
Flags: TypeAlias = Annotated[Any, array(bool, CAPACITY)]
Indices: TypeAlias = Annotated[Any, array(int, CAPACITY)]
Floats: TypeAlias = Annotated[Any, Pointer(Array(float))]

new_vector = on_stack(array(float, CAPACITY))
new_complex_vector = on_stack(array(complex, CAPACITY))
new_matrix = on_stack(array(float, CAPACITY, CAPACITY))
new_flags = on_stack(array(bool, CAPACITY))
new_indices = on_stack(array(int, CAPACITY))
