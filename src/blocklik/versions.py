"""The versions of the software that results depend on."""

import platform
from functools import cache
from importlib.metadata import version

from blocklik import __version__

# A run's summary lists the versions of these.
LIBRARIES = ("snakemake", "numpy", "scipy", "numba", "pandas", "xarray", "netCDF4", "pyproj", "matplotlib")


@cache
def installed_versions() -> dict[str, str]:
    """Return the versions of Python, blocklik and the libraries, by name.

    blocklik's is that of its code, since an editable install keeps the version that it had when it was made.
    """
    return {"python": platform.python_version(), "blocklik": __version__} | {name: version(name) for name in LIBRARIES}
