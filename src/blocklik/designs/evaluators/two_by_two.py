"""2 x 2 matrices as tuples (m11, m12, m21, m22), which stay in registers and vectorise across terms.

The entries of a derivative are `Slopes`.
"""

from blocklik.numerics.compiled import inlined

Matrix = tuple[float, float, float, float]
Vector = tuple[float, float]


@inlined
def symmetric(diagonal: float, off_diagonal: float) -> Matrix:
    """Return the symmetric 2 x 2 matrix whose two diagonal entries are equal."""
    return diagonal, off_diagonal, off_diagonal, diagonal


@inlined
def transposed(a: Matrix) -> Matrix:
    """Return the transpose of a 2 x 2 matrix."""
    return a[0], a[2], a[1], a[3]


@inlined
def scaled(factor: float, a: Matrix) -> Matrix:
    """Return a 2 x 2 matrix multiplied by a number."""
    return factor * a[0], factor * a[1], factor * a[2], factor * a[3]


@inlined
def minus(a: Matrix, b: Matrix) -> Matrix:
    """Return the matrix difference a - b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]


@inlined
def times(a: Matrix, b: Matrix) -> Matrix:
    """Return the matrix product a b."""
    return (a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3])


@inlined
def determinant(a: Matrix) -> float:
    """Return the determinant of a 2 x 2 matrix."""
    return a[0] * a[3] - a[1] * a[2]


@inlined
def inverse(a: Matrix) -> Matrix:
    """Return the inverse of a 2 x 2 matrix."""
    return scaled(1.0 / determinant(a), (a[3], -a[1], -a[2], a[0]))


@inlined
def trace_of_product(a: Matrix, b: Matrix) -> float:
    """Return tr(a b), without forming the product."""
    return a[0] * b[0] + a[1] * b[2] + a[2] * b[1] + a[3] * b[3]


@inlined
def apply(a: Matrix, v: Vector) -> Vector:
    """Return the product of the matrix a and the vector v."""
    return a[0] * v[0] + a[1] * v[1], a[2] * v[0] + a[3] * v[1]


@inlined
def dot(u: Vector, v: Vector) -> float:
    """Return the dot product of two vectors of length 2."""
    return u[0] * v[0] + u[1] * v[1]
