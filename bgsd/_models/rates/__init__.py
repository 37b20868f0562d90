"""What counts and survival times share: an arm is summed up by its events and its exposure."""
