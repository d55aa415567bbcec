"""One reader for each language. `detection` tells them apart."""
