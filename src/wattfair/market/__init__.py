"""The vocabulary that every other folder uses.

A market has a `schedule` of slots, and each slot has a round. A round's bids make a `book`, and a mechanism
turns that into an `outcome` in floats. From then on, energy and money are whole `millionths`: as `columns`
for billing, and as `blocks` on the bus and in the database, where a `roster` gives each member a number.
`open_book` keeps a live round's bids ready to seal. `chain` hashes each round onto the one before. Nothing
here knows any mechanism.
"""
