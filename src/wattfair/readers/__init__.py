"""From users' files to checked values.

`tables` understands spreadsheets in general, and `meters` understands meter exports. Each of the other
modules reads one kind of file, such as prices, batteries or an order book. Bad input raises an InputError
that names the file, the line and the cause.
"""
