"""The search for further members, with which the preset `best` spends its time."""
