"""The tables and files for forest practice: landforms, what is below, leave areas, roads and the Level 1 package."""
