"""The Processing algorithms, one in each module."""
