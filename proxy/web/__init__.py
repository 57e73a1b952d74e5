"""HTTP on both sides: what callers send, what they get back, and the calls to the upstream."""
