"""The commands, which import their machinery only when they run."""
