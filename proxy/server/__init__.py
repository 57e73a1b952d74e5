"""A process and its routes."""
