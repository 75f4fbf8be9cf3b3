"""The driver, the actor and the workers."""
