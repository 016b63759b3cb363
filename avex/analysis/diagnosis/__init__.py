"""What can be said of an equation before it is solved."""
