"""What an operator runs beside the services.

`audit` recomputes the books, `backup` copies them, and `dead_letters` sends refused records again. `replay`
and `demo` start services of their own and play a community through them.
"""
