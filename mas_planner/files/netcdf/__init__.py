"""NetCDF, by the CF and UGRID conventions. A `file` here is an xarray Dataset, read lazily."""
