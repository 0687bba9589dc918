"""Files and coordinate systems. This is the only part of the core that imports GDAL."""
