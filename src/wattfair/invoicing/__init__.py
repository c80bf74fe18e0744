"""From a member's items to documents and bank files.

`drafting` turns ledger items into `Document`s, and `payments` sets them off and dates them. A document holds
all that it shows, so `pdf`, `einvoice` and `sepa` are pure functions of it. `gaps` says what a document
lacks, `words/` has one file for each language, and `bills` writes the table of all members. Typst, drafthorse
and Babel are slow to import, so they are imported where they are used.
"""
