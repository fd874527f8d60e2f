"""The method, in folders by subject. `case.py` says which stage feeds which.

A stage fetches its windows, calls a model and stores the answer.
"""
