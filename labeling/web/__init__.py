"""The JavaScript client, and the static site that `labeling publish` writes and the server shows."""
