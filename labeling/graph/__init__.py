"""Graphs with the user's ids, and the flat arrays and searches that everything else runs on."""
