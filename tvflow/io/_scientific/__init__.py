"""The formats of observatories, scanners and microscopes."""
