"""Pure estimators: from a panel to a number with its interval, or to the reason why there is none.

The way in is `registry.METHODS`. A method reads `Curves` and `Assumptions`, gives an `Estimate`, and is held to the
rules in `quality`. The formulas are in `methods`; the transmission model, which is fitted apart, is in `seir`.
"""
