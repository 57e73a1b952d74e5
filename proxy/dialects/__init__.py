"""One package a query language: read a request, decode a reply, encode a reply."""
