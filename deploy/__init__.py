"""The place for what puts agents on boards. It has no commands yet."""
