"""Reading and writing files. The only part of `core` that imports osgeo."""
