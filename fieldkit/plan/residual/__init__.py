"""The CED's own field: its signal, what would lessen it, and the answer of `plan residual`."""
