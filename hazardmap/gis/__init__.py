"""General tools for grids, rasters, vectors, tables, text and dates. Nothing here is specific to geology."""
