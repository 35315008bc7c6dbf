"""MATPOWER cases: text, binary and folders of tables."""
