"""The two installs that `against_release.py` compares, and how a program is started in each."""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

RELEASE = "8e092fe"
ROOT = Path(__file__).absolute().parents[1]


@dataclass(frozen=True)
class Install:
    """`home` is its own PREFECT_HOME, and the folder that its programs start in."""

    name: str
    python: Path
    home: Path
    settings: list[str]

    def run(self, program: Path, *arguments: object, quiet: bool = False) -> str:
        """What the program prints. It sees no server or store of the developer's."""
        self.home.mkdir(parents=True, exist_ok=True)
        foreign = ("PREFECT_", "BALLAST_STORE", "PYTHONPATH")
        environment = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
        environment |= {
            "PREFECT_HOME": str(self.home),
            "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
            "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        }
        command, errors = [str(program), *map(str, arguments)], subprocess.PIPE if quiet else None
        done = subprocess.run(command, cwd=self.home, env=environment, text=True, stdout=subprocess.PIPE, stderr=errors)
        if done.returncode:
            sys.exit(f"{done.stderr or ''}The {self.name} side stopped with exit code {done.returncode}.")
        return done.stdout


def build_release() -> Path:
    """The Python of an environment in build/ that holds the release, with the libraries that it pinned."""
    folder, uv = ROOT / "build" / f"release-{RELEASE}", Path(sys.executable).with_name("uv")
    python, finished = folder / "bin" / "python", folder / "installed"
    if finished.exists():
        return python
    print(f"Installing release {RELEASE} in {folder}", file=sys.stderr)
    with tempfile.TemporaryDirectory() as source:
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], check=True, stdout=subprocess.PIPE)
        subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
        subprocess.run([uv, "venv", "-q", "--allow-existing", "-p", sys.executable, folder], check=True)
        install = ["pip", "install", "-q", "-p", str(python), "--compile-bytecode", "-c", "constraints.txt", "."]
        subprocess.run([uv, *install], cwd=source, check=True)
    finished.touch()
    return python
