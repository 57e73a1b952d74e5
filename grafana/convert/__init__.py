"""Makes a copy of a dashboard that reads through Clearline. `conversion` is the place to start."""
