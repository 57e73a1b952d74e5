"""One module a view: its options, and series in, result out. No view knows a dialect."""
