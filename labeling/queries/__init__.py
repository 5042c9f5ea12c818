"""Asking an opened file: single pairs, batches, tables, nearest targets, routes and closures.

`opened_file.OpenedFile` is the way in. `Oracle`, the command and `verify` all use it.
"""
