"""Sends what is in the outbox through the operator's SMTP server.

`letters` looks up what a mail says, `mime` writes it, and `smtp` hands it over. Without a server in the
settings, the service connects to none.
"""
