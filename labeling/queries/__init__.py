"""Queries on an opened file: single pairs, batches, tables, nearest targets, routes and closures.

`opened_file.OpenedFile` is the entry point. `Oracle`, the command and `verify` all use it.
"""
