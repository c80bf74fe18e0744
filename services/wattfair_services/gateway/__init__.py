"""The HTTP API: the only door for members, meters and the operator."""
