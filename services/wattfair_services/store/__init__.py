"""The registry, rounds, readings and ledger, on SQLite or PostgreSQL."""
