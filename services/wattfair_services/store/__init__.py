"""The database, on PostgreSQL or SQLite.

`tables` is the stored form, and `migrations` leads to it from every earlier one. Each of the other modules
has the queries on one subject, as functions of a connection, so the caller decides what one transaction
holds. Read `lookups` before you write a query.
"""
