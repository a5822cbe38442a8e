"""What follows from an address's point: its regions, its nearest place, and reverse look-up."""
