"""Small blocks that any kind of stage may use."""
