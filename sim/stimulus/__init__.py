"""What the regression sends into a core: signals, hard inputs, stalls, resets and loads."""
