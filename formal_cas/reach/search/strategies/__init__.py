"""Ways to look for close encounters. Each is a `context.Strategy`, and `finder.py` lists them."""
