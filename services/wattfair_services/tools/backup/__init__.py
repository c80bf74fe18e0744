"""An operator's tools: backup, restore and dead letters."""
