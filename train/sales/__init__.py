"""From a price history to a market, and to the next price.

A file or a DataFrame becomes a table (`tables`, `columns`), then numbers (`history`, with
`numerals` and `dates`), then a demand curve (`regression`), then a market (`fitting`) and advice.
"""
