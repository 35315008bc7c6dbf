"""Other tools' formats, one folder each."""
