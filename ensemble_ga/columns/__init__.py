"""What a column holds, and when two values are the same. Files and frames both pass through here."""
