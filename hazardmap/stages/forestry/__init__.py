"""Stages for forest practice: landforms, what lies below, leave areas, roads and the map units of a Level 1 analysis."""
