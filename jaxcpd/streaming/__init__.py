"""All that belongs to streams alone: the step, the alarms and the state file."""
