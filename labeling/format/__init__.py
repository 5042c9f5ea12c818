"""What the bytes of a label and of a label file mean, in plain Python.

The client and the compiled store both build on this. docs/reference/format.md specifies it.
"""
