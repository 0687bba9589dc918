"""Grids, meshes, finite elements and Matern fields. Lengths are in kilometres."""
