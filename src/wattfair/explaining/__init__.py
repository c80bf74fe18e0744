"""Why a line of a bill is what it is, in plain words, and without any other member's bid."""
