"""Stages for forest practice: landforms, what lies below, leave areas, roads and Level 1 map units."""
