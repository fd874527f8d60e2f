"""Debris flows: where they start, the channels and structures that they pass, and the ground that they reach."""
