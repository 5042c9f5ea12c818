"""Reads the distance labels of format version 1. Nothing here is used for files that are built now.

Their hub tables have one width for all codes, every vertex has a record, and their lists of portals take
the base and the width from the label's head. The merge of two lists and the search over scales are the
same as in later versions, and are shared with them.
"""
