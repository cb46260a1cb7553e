"""The families of members. `protocol.py` says what one needs, and `registry.py` lists them."""
