"""A day-ahead negotiation by consensus ADMM, after Dynge, Berg, Bjarghov and Cali, "Local electricity market
pricing mechanisms' impact on welfare distribution, privacy and transparency".

`household` knows a home's load, solar and battery. `coordinator` never does.
"""
