"""What Clearline remembers between refreshes."""
