"""A day-ahead negotiation by consensus ADMM.

The `coordinator` moves prices until the households' proposals agree. It never learns a home's load, solar or
battery, which stay in `assets.household`. `simulation` runs it in one process, and `live` runs it over the
bus. It follows Dynge, Berg, Bjarghov and Cali, "Local electricity market pricing mechanisms' impact on
welfare distribution, privacy and transparency".
"""
