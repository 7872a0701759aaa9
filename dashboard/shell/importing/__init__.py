"""Bringing a user's own files into the page: the upload, the dialog and its preview."""
