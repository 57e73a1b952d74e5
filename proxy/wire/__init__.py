"""Samples between JSON text and arrays, with no Python object for any of them."""
