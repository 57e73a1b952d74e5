"""Fetching that only Prometheus range queries allow: in slices, and around cached steps."""
