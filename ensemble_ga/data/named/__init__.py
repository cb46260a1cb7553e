"""Data sets that have a name: the catalogue, the cache and the download."""
