"""Editing a survey without a text editor: its keys, typed values, drafts and moving it."""
