"""Calm a noisy line. `asap.smooth` is the way in, and `shape/` draws the default line."""
