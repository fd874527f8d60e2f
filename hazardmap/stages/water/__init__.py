"""The water: the storm that reaches the ground, and the water table that it raises."""
