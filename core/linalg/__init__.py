"""Sparse Cholesky back ends, and the assembly of precision matrices."""
