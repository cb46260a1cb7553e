"""Data sets that have a name: the catalogue, the local copies, the cache and the download."""
