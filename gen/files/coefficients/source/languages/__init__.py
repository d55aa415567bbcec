"""One reader for each language, with its `_values` where those are long. `detection` picks one."""
