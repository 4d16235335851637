"""The systemd unit of an agent or the center."""

import math

from deploy.board.system import USER
from deploy.boards import Board

STATE = "/var/lib/meshtrack"  # systemd makes it, as the StateDirectory

# Nothing here may limit devices: PrivateDevices hides serial ports, and ProtectClock implies a list of
# allowed devices. The user's groups decide which ones it can open.
_SANDBOX = """\
NoNewPrivileges=yes
CapabilityBoundingSet=
ProtectSystem=strict
ProtectHome=read-only
PrivateTmp=yes
ProtectKernelTunables=yes
ProtectKernelModules=yes
ProtectControlGroups=yes
ProtectHostname=yes
RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
LockPersonality=yes
SystemCallArchitectures=native
SystemCallFilter=@system-service
SystemCallErrorNumber=EPERM
UMask=0027"""


def unit_text(board: Board, step: float) -> str:
    if board.node is None:
        command, own = f"center site.toml --state {STATE}", "StateDirectory=meshtrack"
    else:
        command, own = f"agent site.toml {_word('--node=' + board.node)}", "SupplementaryGroups=dialout"
    # env starts Python, because systemd takes neither a relative program nor one with quotes in its path.
    return f"""\
[Unit]
Description=meshtrack {"center" if board.node is None else "agent"}
Wants=network-online.target
After=network-online.target time-sync.target
StartLimitIntervalSec=0

[Service]
Type=notify
User={USER}
{own}
WorkingDirectory={board.root.replace("%", "%%").rstrip("/")}/{board.service}/current
EnvironmentFile=-/etc/default/{board.service}
ExecStart=/usr/bin/env venv/bin/python -I -B -m meshtrack {command} $MESHTRACK_OPTIONS
TimeoutStartSec={300 + math.ceil(step)}
WatchdogSec={max(30, math.ceil(5 * step))}
Restart=on-failure
RestartSec=5
SyslogIdentifier=meshtrack
StandardOutput=journal
LogRateLimitIntervalSec=60
LogRateLimitBurst=200
LimitCORE=0
{_SANDBOX}

[Install]
WantedBy=multi-user.target
"""


def _word(text: str) -> str:
    """Printable text as one argument, in which systemd expands nothing."""
    for special, escaped in (("\\", "\\\\"), ('"', '\\"'), ("%", "%%"), ("$", "$$")):
        text = text.replace(special, escaped)
    return f'"{text}"'
