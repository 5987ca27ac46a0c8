"""Groups of widgets."""
