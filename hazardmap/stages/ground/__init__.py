"""The ground: terrain, soils and cover on the grid, and the area that results are clipped to."""
