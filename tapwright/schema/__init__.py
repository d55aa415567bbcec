"""The spec's keys as a JSON schema, and as the manual's reference page."""
