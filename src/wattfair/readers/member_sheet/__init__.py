"""The parts of reading a treasurer's list of members, which `readers.members` puts together.

`rows` finds the table in a text file or a workbook, `columns` says what each heading means, and `cells` reads
dates, prices and ids as people write them.
"""
