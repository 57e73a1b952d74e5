"""A sample source of generated data, for `clearline demo`."""
