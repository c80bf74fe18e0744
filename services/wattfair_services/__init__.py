"""The services and their runtime. Nothing here is public: use the command, HTTP or the bus."""

SERVICES = ("gateway", "clock", "ingestor", "clearing", "negotiation", "metering", "settlement")
