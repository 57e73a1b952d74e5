"""Getting a view's data: once for identical requests, from the cache, in slices, or whole."""
