"""Markets under load while their services and servers fail. docs/development.md says how to run it."""
