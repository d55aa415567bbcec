"""What the user asks for: the spec's tables, their units, and the checks on them."""
