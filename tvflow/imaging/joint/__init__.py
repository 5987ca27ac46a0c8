"""Private: letting many channels help each other, by way of their principal components."""
