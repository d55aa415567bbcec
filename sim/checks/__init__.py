"""What a core should have put out, and the verdict on what it did put out."""
