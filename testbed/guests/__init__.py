"""Runs a command under a kernel of its own, which needs no root, has radios, and can keep virtual time.

A guest has no disk image and no network device. It sees the host's files under the same names, so the
host's Python and tools run in it as they are. It can write to the working folder, and to the folders
that its job names. Under sudo, its kernel is a process of the user who typed that.

Start at guest.py. To add a guest, add a file with a subclass of `Guest`.

    guest.py        the interface: a `Job`, and the `Guest` that carries it out
    kinds.py        finds the guests, and asks which of them suit a run
    uml.py          User-Mode Linux; uml_kernel.py builds it, as uml.config says
    qemu.py         the QEMU of --vm; qemu_kernel.py fetches Debian's kernel for it
    cache.py        where those kernels are kept; scratch.py clears away what making one leaves
    initramfs.py    what each boots from: init.sh, busybox and the job's script
    mounts.py       where a write is kept, where it fails, and where it is temporary
    boot.py         starts a guest, passes on its output, and watches its clock
    buffer.py       keeps files that are written often in the guest's memory
    __main__.py     the child process that `Guest.command` starts
"""

import os

GUEST = os.environ.get("CPROXY_GUEST", "")  # the label of the guest that this process is in, if any
