"""Readers and writers of file formats. They convert between bytes and plain data."""
