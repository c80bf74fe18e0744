"""Turns meter readings into energy per slot."""
