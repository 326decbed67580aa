"""How deep coils and lines see, and the answer of `plan depth`."""
