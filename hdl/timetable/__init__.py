"""Plans which multiplier forms which product on which clock. It is arithmetic only, with no Amaranth."""
