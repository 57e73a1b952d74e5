"""One package a query API, with all that is known of its database."""
