"""The durable, partitioned logs that connect the services.

`interface` says what the services need of one. `kafka` provides it on a cluster, and `streams` on one
machine. `post` turns messages of any size into records and back.
"""
