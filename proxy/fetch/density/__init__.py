"""A density of any size. `fetch.py` is the way in; docs/contributing/slices.md has the design."""
