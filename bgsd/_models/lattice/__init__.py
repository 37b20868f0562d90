"""What models share whose data at a look are a pair of counts."""
