"""The matplotlib code that the planning commands and the reports share.

Matplotlib takes long to import, so these modules import it only inside their functions.
"""
