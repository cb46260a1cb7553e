"""Which members are trained, and for how long."""
