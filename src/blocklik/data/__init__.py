"""From files to observations: download, netCDF fields and tables of sites."""
