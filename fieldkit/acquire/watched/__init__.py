"""Assigning the files of a watched folder to pickets and components."""
