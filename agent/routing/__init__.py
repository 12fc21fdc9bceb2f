"""Which paths a node knows, and how it learns them from its neighbours."""
