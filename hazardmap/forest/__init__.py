"""Models of forest practice: roads, leave areas and the ratings of a Level 1 analysis."""
