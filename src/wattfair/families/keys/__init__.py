"""Sharing keys: a law or a contract divides the members' exports among their imports, at a set price.

`dynamic`, `static` and `rounds` are the three formulas, and `division` applies the one that a key names.
All of them work in whole millionths of a kWh, with a row for each interval and a column for each member.
"""
