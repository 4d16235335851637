"""What puts agents on boards: keys, the offline bundle, systemd units and the roll-out over SSH."""
