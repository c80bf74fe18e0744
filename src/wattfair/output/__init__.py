"""Files that people open in other programs.

`files` replaces a file only once it is complete, and keeps users' text from becoming a formula. `pages` has
the templates of reports and statements, and `curve_plot` draws a book.
"""
