"""Bytes to plain data and back, for every format that crews bring."""
