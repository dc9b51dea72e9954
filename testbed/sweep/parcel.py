"""One run on its way to a Dask worker and back. It takes its input files out, and brings its folder home."""

import io
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

from testbed import version
from testbed.run.folder import hand_over
from testbed.sweep import store, trial
from testbed.sweep.definition import Run, as_in_json, inputs_of
from testbed.sweep.store import Outcome
from topologies.errors import InputError
from topologies.scenario.paths import with_paths

_TEXTS = (".json", ".jsonl", ".log", ".csv", ".html")


class Parcel:
    """Opaque to Dask, which would look for tasks inside a dataclass, a tuple or a dict."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.version = store.CODE_VERSION  # workers of every release check it under this name
        self.files = {str(file): file.read_bytes() for file in inputs_of(run.scenario)}


def carry_out(parcel: Parcel) -> tuple[Outcome, bytes]:
    """On a worker: the outcome, and the run's folder as a zip file, if it has one."""
    from distributed import get_worker

    worker = get_worker()
    try:
        _require_same_code(parcel)
        for address in filter(None, (worker.scheduler.address, worker.address, worker.nanny)):
            require_tls(parcel.run, str(address))
        if parcel.run.emulate:
            trial.require_emulation(parcel.run)
    except InputError as error:
        raise InputError(f"on the Dask worker {worker.address}: {error} (there, not here)") from None
    # Dask clears the directory of a worker that was killed.
    with tempfile.TemporaryDirectory(dir=Path(worker.local_directory).resolve()) as scratch:
        root = Path(scratch, "files")
        folder = Path(scratch, "runs", "run")  # as in the sweep's folder, so the relative paths hold there
        for name, data in parcel.files.items():
            copy = Path(f"{root}{name}")
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(data)
        hand_over(Path(scratch))  # under sudo, a scheduler or an app is read as the user who typed it
        Path(worker.local_directory).chmod(0o711)
        run = replace(parcel.run, scenario=with_paths(parcel.run.scenario, lambda _, path: f"{root}{path}"))
        outcome = trial.carry_out(run, folder)
        outcome.note = outcome.note.replace(str(root), "")
        archive = _pack(folder, root) if folder.exists() else b""
        return outcome, archive


def require_tls(run: Run, address: str) -> None:
    """Refuse a run that may be in real time, unless this address of the cluster asks for a certificate."""
    if run.emulate and run.scenario.time != "virtual" and not address.startswith("tls://"):
        raise InputError(
            f"real time needs workers that run as root, and {address} has no TLS, so whoever can reach it "
            "gets root on them; add --time virtual and start the workers without root, or use tls:// "
            "(see docs/sweeps.md)"
        )


def _require_same_code(parcel: Parcel) -> None:
    """Check the code that the worker has loaded, and for an emulation also the files on its disk."""
    on_disk = version.code_version() if parcel.run.emulate else store.CODE_VERSION
    for found in (store.CODE_VERSION, on_disk):
        if found != parcel.version:
            raise InputError(
                f"it has {store.code_name(found)}, and the sweep has {parcel.version}; install the same code "
                "and restart the worker"
            )


def unpack(archive: bytes, folder: Path) -> None:
    """At home: restore the folder that `carry_out` sent."""
    if archive:
        store.refuse_links_to(folder)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)


def _pack(folder: Path, root: Path) -> bytes:
    """Paths lose `root` again, so that results and logs name the user's own large content and code."""
    prefix = as_in_json(root).encode()
    files = [path for path in folder.rglob("*") if path.is_file()]
    files.sort(key=lambda path: path.name == "result.json")  # last, since it marks a folder as whole
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in files:
            data = path.read_bytes()
            if path.suffix in _TEXTS:
                data = data.replace(prefix, b"")
            archive.writestr(str(path.relative_to(folder)), data)
    return buffer.getvalue()
