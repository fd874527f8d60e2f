"""Slides: where slopes fail, how often, and in what rain."""
