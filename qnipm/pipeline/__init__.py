"""From a model to its verdict. `stages.py` tells the whole story."""
