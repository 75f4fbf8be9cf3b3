"""Cut-set inequalities: a set of buses that lacks power needs whole circuits that lead into it."""
