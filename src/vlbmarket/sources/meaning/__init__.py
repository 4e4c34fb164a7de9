"""What the columns of a user's table mean.

`headings` reads one heading, and `roles` gives each role its column and names the columns left over. For tables of
orders, `groups` makes one `plan` for each header, with the help of `timing`, `sides` and `amounts`. Once the tables
are read, `stamps` and `day_parts` find the time of each row, and `steps` its orders.
"""
