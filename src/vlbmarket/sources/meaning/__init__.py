"""What the columns of a user's table mean.

`headings` reads one heading, `roles` gives each role its column and names the columns left over, and `plan` does
that for a table of orders. Once the table is read, `stamps` finds the time of each row and `steps` its orders.
"""
