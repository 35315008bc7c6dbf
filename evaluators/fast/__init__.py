"""States under the linear models: sparse factors, the dispatch kernel and the screens built on it."""
