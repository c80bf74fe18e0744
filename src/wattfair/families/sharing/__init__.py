"""Rules that need no bids: neighbours share what their meters show.

`pool` divides the energy, which is the same under every rule. `rules` and `equilibrium` set its price. The
supply-demand ratio and the equilibrium follow Dynge, Berg, Bjarghov and Cali, "Local electricity market
pricing mechanisms' impact on welfare distribution, privacy and transparency".
"""
