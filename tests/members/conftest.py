collect_ignore = ["ridge.py"]  # importing it would teach this process the family that it must not know
