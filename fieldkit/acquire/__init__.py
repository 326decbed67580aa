"""Recording, with no screen: one laptop's instruments, its pickets and its session file."""
