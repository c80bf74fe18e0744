"""The web pages for operators and members.

`static` holds plain JavaScript modules that need no build step and use only the public API. `pages` serves
them from the gateway.
"""
