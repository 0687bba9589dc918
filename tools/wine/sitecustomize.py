"""Stand-ins for what Windows Python lacks under Wine. Python loads it from PYTHONPATH."""

import sys

# Wine 8 aborts in the WMI query with which `platform` names the system.
sys.modules["_wmi"] = None  # type: ignore[assignment]

from unittest import mock  # noqa: E402

# No Windows GDAL is used. Loading a fit file only asks it whether a CRS is usable.
osgeo = sys.modules["osgeo"] = mock.MagicMock()
system = osgeo.osr.SpatialReference.return_value
system.ImportFromWkt.return_value = 0
system.GetName.return_value = "Any CRS"
