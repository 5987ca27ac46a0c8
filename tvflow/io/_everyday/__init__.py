"""The formats of photographs, screenshots and animations."""
