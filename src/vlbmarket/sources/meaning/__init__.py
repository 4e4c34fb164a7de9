"""What the columns of a user's table mean.

`headings` reads one heading, `roles` gives each role its column, and `omissions` names what is left out. For tables
of orders, `groups` makes one `column_map` for each header, with the help of `timing`, `sides` and `amounts`. Once the
tables are read, `stamps` and `day_parts` find the time of each row, `periods` the calendar, and `steps` and `curves`
the orders.
"""
