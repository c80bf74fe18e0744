"""What every service shares: settings, bus, round state, store and the service loop."""
