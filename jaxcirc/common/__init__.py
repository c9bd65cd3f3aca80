"""Argument checks, seeds, files and text, which every layer above uses. Private."""

USERS_MODULE = "_jaxcirc_file_"  # starts the module name of each `file.py:name`
