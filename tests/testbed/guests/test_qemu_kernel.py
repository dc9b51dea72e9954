"""Which packages the kernel of --vm comes from. apt's answers are scripted."""

import os

import pytest

from testbed.guests import qemu_kernel
from topologies import system

UBUNTU = """#!/bin/sh
case $3 in
linux-image-generic)
    echo "  Depends: linux-image-6.8.0-51-generic"
    echo "  Depends: linux-modules-extra-6.8.0-51-generic"
    echo "  Depends: linux-firmware";;
linux-image-6*)
    echo "$3"
    echo "  Depends: kmod"
    echo "  Depends: linux-modules-6.8.0-51-generic";;
esac
"""


@pytest.fixture
def ubuntu(tmp_path, monkeypatch):
    (tmp_path / "apt-cache").write_text(UBUNTU)
    (tmp_path / "apt-cache").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setattr(system, "is_ubuntu", lambda: True)


def test_ubuntu_has_its_image_and_its_modules_in_three_packages(ubuntu):
    parts = ["image", "modules-extra", "modules"]
    assert qemu_kernel._packages() == [f"linux-{part}-6.8.0-51-generic" for part in parts]
