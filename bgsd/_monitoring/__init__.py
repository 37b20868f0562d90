"""A running trial: its looks as they fell, its error as conducted, and inference after it ends."""
