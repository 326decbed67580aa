"""Corrections as QC uses them: the ones that it proposes, the fitted dip, and the command."""
