"""The query languages: one lexer and one reader of marks for each.

The proxy and the converter both use them, so they cannot disagree on the view that a query names.
"""
