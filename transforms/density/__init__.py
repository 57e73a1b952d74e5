"""Draw many lines as one density. `denselines.line_density` is the way in."""
