"""Australian places: states, suburbs and postcodes."""
