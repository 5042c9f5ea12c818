"""The label file: writing it, and finding labels in it from compiled code.

A label's body is opaque here. `labeling.format.layout` has the layout.
"""
