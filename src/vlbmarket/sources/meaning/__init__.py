"""What the columns of a user's table mean, whether it holds orders, targets or a series.

From the first rows, `headings` reads each heading, `roles` gives each role its column, `timing` finds those that say
when a row holds, and `amounts` the units. Once the table is read, `stamps` and `day_parts` give each row its time on
the clock, `periods` turns that into an instant, and `omissions` names what is left out.
"""
