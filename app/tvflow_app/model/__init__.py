"""What the app holds and asks of the library, with no widgets."""
