"""Maps of prey and of land cover, from their files to a table of a scenario.

Start at `reading.py`. `rasters.py`, `netcdf.py` and `grid_tables.py` give the `Grid` of a file,
`projection.py` measures its cells on the ground, and `embedded.py` is the form in which a scenario
keeps it.
"""
