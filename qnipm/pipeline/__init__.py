"""The stages from a model to its verdict. `stages.py` calls them in order."""
