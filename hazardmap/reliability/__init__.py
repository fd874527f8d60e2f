"""Distributions, FOSM, FORM, sampling and fault trees. Nothing here depends on geology."""
