"""Machinery under the hot loops: compilation, threads, vector maths and LAPACK."""
