"""One request: read it, choose its view, run that, and respond."""
