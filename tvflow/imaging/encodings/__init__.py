"""Private: what the stored numbers stand for, and what that changes before and after the flow."""
