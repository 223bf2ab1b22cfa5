"""2 x 2 matrices as tuples (m11, m12, m21, m22), which stay in registers and vectorise across terms.

The entries of a derivative are `Slopes`.
"""

from blocklik.numerics.compiled import inlined

Matrix = tuple[float, float, float, float]
Vector = tuple[float, float]


@inlined
def symmetric(diagonal: float, off_diagonal: float) -> Matrix:
    return diagonal, off_diagonal, off_diagonal, diagonal


@inlined
def transposed(a: Matrix) -> Matrix:
    return a[0], a[2], a[1], a[3]


@inlined
def scaled(factor: float, a: Matrix) -> Matrix:
    return factor * a[0], factor * a[1], factor * a[2], factor * a[3]


@inlined
def minus(a: Matrix, b: Matrix) -> Matrix:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]


@inlined
def times(a: Matrix, b: Matrix) -> Matrix:
    return (a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3])


@inlined
def determinant(a: Matrix) -> float:
    return a[0] * a[3] - a[1] * a[2]


@inlined
def inverse(a: Matrix) -> Matrix:
    return scaled(1.0 / determinant(a), (a[3], -a[1], -a[2], a[0]))


@inlined
def trace_of_product(a: Matrix, b: Matrix) -> float:
    return a[0] * b[0] + a[1] * b[2] + a[2] * b[1] + a[3] * b[3]


@inlined
def apply(a: Matrix, v: Vector) -> Vector:
    return a[0] * v[0] + a[1] * v[1], a[2] * v[0] + a[3] * v[1]


@inlined
def dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1]
