"""Consequences: the figures for each channel and structure, and the risk to the people below."""
