"""All SQL and all transactions. The views are the public interface; the tables behind them may change.

The way in is `database.Database`, whose `read` and `write` give the connection that the other modules take.
"""
