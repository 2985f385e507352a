"""All SQL and all transactions. The views are the public interface; these tables may change."""
