"""Market rules, settlement arithmetic and file readers, with no bus or server."""
