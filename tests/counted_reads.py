"""An array that is read lazily, as a file's is, so that a test can count how often its values are read."""

import xarray as xr
from xarray.core import indexing


class _LoggedArray(xr.backends.BackendArray):
    def __init__(self, values, reads):
        self.values = values
        self.reads = reads
        self.shape = values.shape
        self.dtype = values.dtype

    def __getitem__(self, key):
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self.read)

    def read(self, key):
        """Return the values at `key`, and log that they were read."""
        self.reads.append(key)
        return self.values[key]


def counting_reads(array, reads):
    """Return a lazy copy of a DataArray, which appends to the list `reads` whenever values are read from it."""
    lazy = indexing.LazilyIndexedArray(_LoggedArray(array.values, reads))
    return xr.DataArray(xr.Variable(array.dims, lazy, array.attrs), array.coords, name=array.name)
