"""The spec's keys as a JSON schema, and as the manual's reference page.

`json_schema` gathers the schema from the pydantic models, and `reference` writes the page from it.
"""
