"""A Debian guest under QEMU that is like a board: systemd, SSH, sudo, and a radar on a USB serial adapter.

Its one way in is a loopback port for SSH, and it has no way out.
"""

import shutil
import subprocess
import time
from contextlib import suppress

from tests.machines import debian

PATIENCE = 900  # seconds: an emulated processor on a busy machine is many times slower than a Pi

_PACKAGES = ["systemd-sysv", "udev", "dbus", "openssh-server", "sudo", "python3", "chrony", "e2fsprogs"]
_PACKAGES += ["gcc", "libc6-dev", "python3-dev"]
# A general initramfs takes minutes to make, and to unpack at every boot.
_SMALL_INITRAMFS = """--essential-hook=mkdir -p "$1/etc/initramfs-tools/conf.d" && \
cd "$1/etc/initramfs-tools" &&
printf 'MODULES=list\\nCOMPRESSLEVEL=1\\nRESUME=none\\nFSTYPE=ext4\\n' > conf.d/guest &&
mkdir -p "$1/usr/share/initramfs-tools/modules.d" &&
printf 'virtio_pci\\nvirtio_blk\\next4\\ncrc32c_generic\\n' > "$1/usr/share/initramfs-tools/modules.d/guest"
"""
_HARDWARE = {  # QEMU's options, and the console's device
    "arm64": ("-machine virt -cpu cortex-a53", "ttyAMA0"),
    "amd64": ("-machine q35 -cpu max -vga none", "ttyS0"),
}
_SET_UP = """
useradd --prefix "$PWD" --create-home --uid 1000 --shell /bin/bash --password '*' --groups dialout pi
install -D "$1/id.pub" home/pi/.ssh/authorized_keys; chown -R 1000 home/pi
install -D "$1/id.pub" root/.ssh/authorized_keys
echo 'pi ALL=(ALL) NOPASSWD: ALL' > etc/sudoers.d/pi
mv usr/include/python3.11 home/pi/headers  # as if python3-dev were not yet installed
echo board > etc/hostname; echo '127.0.0.1 localhost board' > etc/hosts; : > etc/resolv.conf
echo '/dev/vda / ext4 defaults,noatime 0 1' > etc/fstab
sed -i '/^pool /d' etc/chrony/chrony.conf
printf '[Match]\\nType=ether\\n[Network]\\nDHCP=ipv4\\nLinkLocalAddressing=no\\nLLMNR=no\\n' \\
    > etc/systemd/network/wired.network
systemctl --quiet --root . enable systemd-networkd
systemctl --quiet --root . mask apt-daily.timer apt-daily-upgrade.timer e2scrub_reap.service getty.target
cp boot/vmlinuz-* "$1/kernel"; cp boot/initrd.img-* "$1/initramfs"
mke2fs -q -t ext4 -E lazy_itable_init=0 -d . "$1/card" 4G
"""


class Guest:
    """``folder`` is also the home of whoever logs in to it, with their key and known hosts."""

    def __init__(self, architecture, folder, ssh_port, radar_port):
        self.architecture, self.folder, self.port, self._radar = architecture, folder, ssh_port, radar_port
        self._program, self._process = f"qemu-system-{debian.MACHINES[architecture]}", None
        assert shutil.which(self._program), "first run: sudo apt install qemu-system-arm qemu-system-x86"
        packages = [*_PACKAGES, f"linux-image-{architecture}"]
        archive = debian.system("board", architecture, packages, _SMALL_INITRAMFS)
        (folder / ".ssh").mkdir()
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / "id"], check=True)
        shutil.copy(folder / "id", folder / ".ssh" / "id_ed25519")
        (root := folder / "root").mkdir()
        subprocess.run(["tar", "--extract", "--numeric-owner", "--file", archive], cwd=root, check=True)
        subprocess.run(["sh", "-ec", _SET_UP, "sh", folder], cwd=root, check=True)
        shutil.rmtree(root)

    def power_on(self):
        hardware, console = _HARDWARE[self.architecture]
        options = f"""{hardware} -accel tcg -smp 1 -m 1G -nodefaults -display none
            -kernel kernel -initrd initramfs -drive file=card,format=raw,if=virtio
            -chardev file,id=console,path=console.log,append=on -serial chardev:console
            -netdev user,id=net,restrict=on,ipv6=off,hostfwd=tcp:127.0.0.1:{self.port}-:22
            -device virtio-net-pci,netdev=net,romfile= -device virtio-rng-pci
            -chardev socket,id=radar,host=127.0.0.1,port={self._radar},reconnect=1
            -device qemu-xhci -device usb-serial,chardev=radar"""
        kernel = f"root=/dev/vda console={console} quiet fsck.repair=yes mitigations=off"
        command = ["setpriv", "--pdeathsig=KILL", self._program, *options.split(), "-append", kernel]
        self._process = subprocess.Popen(command, cwd=self.folder, stdin=subprocess.DEVNULL)
        self.wait_for("systemctl is-active multi-user.target")

    def install_headers(self):
        """Python's, which are all that it lacks to compile."""
        self.shell("mv /home/pi/headers /usr/include/python3.11")

    def cut_power(self):
        """Whatever the guest's kernel has not yet written to the card is lost."""
        if self._process:
            self._process.kill()
            self._process.wait()

    def reboot(self):
        boot = self.shell("cat /proc/sys/kernel/random/boot_id").strip()
        self.attempt("systemctl reboot")
        self.wait_for(
            f"! grep {boot} /proc/sys/kernel/random/boot_id && systemctl is-active multi-user.target"
        )

    def login(self, *words):
        """An ssh command for the guest's root. These share one connection, to spare its processor."""
        settings = {
            "IdentityFile": self.folder / "id",
            "IdentitiesOnly": "yes",
            "UserKnownHostsFile": self.folder / "known",
            "StrictHostKeyChecking": "accept-new",
            "BatchMode": "yes",
            "ConnectTimeout": 20,
            "ServerAliveInterval": 20,
            "ControlMaster": "auto",
            "ControlPath": self.folder / "ssh",
            "ControlPersist": 60,
        }
        options = [f"-o{name}={value}" for name, value in settings.items()]
        return ["ssh", "-F", "none", *options, "-p", str(self.port), "root@127.0.0.1", *words]

    def attempt(self, script):
        command = self.login("sh", "-e")
        return subprocess.run(command, input=script, capture_output=True, text=True, timeout=PATIENCE)

    def get(self, port, path):
        """The body of an answer from the guest's loopback, through a tunnel; None if it is not a 200."""
        command = self.login("-W", f"127.0.0.1:{port}")
        request = f"GET {path} HTTP/1.0\r\nHost: localhost\r\n\r\n"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, bufsize=0, **pipes) as tunnel, suppress(BrokenPipeError):
            tunnel.stdin.write(request.encode())
            head, _, body = tunnel.stdout.readall().partition(b"\r\n\r\n")
            return body if head.startswith(b"HTTP/1.1 200") else None
        return None

    def shell(self, script):
        """Run a script as root, and give its output."""
        done = self.attempt(script)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def wait_for(self, script):
        return self.until(lambda: self.attempt(script).returncode == 0)

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert self._process.poll() is None, "QEMU has ended"
            assert time.monotonic() < deadline, self.attempt("journalctl --lines 60").stdout
            time.sleep(3)
        return result
