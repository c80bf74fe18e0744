"""The services and their runtime. Nothing here is public: use the command, HTTP or the bus."""

# A market runs without the bidder, which acts for members, and without the mailer.
MARKET_SERVICES = ("gateway", "clock", "ingestor", "clearing", "negotiation", "metering", "settlement")
SERVICES = (*MARKET_SERVICES, "bidder", "mailer")
