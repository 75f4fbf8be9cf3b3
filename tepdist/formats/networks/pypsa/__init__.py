"""PyPSA networks, as objects, netCDF files and CSV folders."""
